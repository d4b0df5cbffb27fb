"""A run's output folder."""

from dataclasses import dataclass

from dnopt.errors import InputError
from dnopt.store.location import Location

SUMMARY = "summary.json"
_WORK = ".dnopt"
_HARMLESS = {".DS_Store", "Thumbs.db", ".gitkeep", ".gitignore", "lost+found"}


@dataclass(frozen=True)
class Output:
    """Results stand in `root`; all else that a run keeps is under its hidden work folder."""

    root: Location

    @property
    def work(self) -> Location:
        return self.root / _WORK

    @property
    def staging(self) -> Location:
        return self.work / "staging"

    def summary(self) -> dict[str, object] | None:
        """The last finished run's summary, if dnopt wrote it."""
        summary = (self.root / SUMMARY).read_json()
        versions = summary.get("versions") if summary else None
        return summary if isinstance(versions, dict) and "dnopt" in versions else None

    def require_ours(self) -> None:
        """Refuse a place where a run would mix with, or overwrite, somebody's files."""
        if self.root.is_local and self.root.path.exists() and not self.root.path.is_dir():
            raise InputError(f"The output folder {self.root} is a file. Choose another with --out.")
        others = [name for name in self.root.names() if name not in _HARMLESS]
        if others and _WORK not in others and self.summary() is None:
            raise InputError(
                f"The output folder {self.root} holds files that dnopt did not write ({', '.join(others[:3])}"
                f"{', …' if len(others) > 3 else ''}). Choose a new or empty folder with --out."
            )

    def publish(self) -> None:
        """Move the staged results into place, the summary last, and drop those of the last run that have no heir."""
        staged = self.staging.names()
        for name in set(self._published()) - set(staged):
            (self.root / name).remove()
        (self.work / "published.json").write_json({"names": staged})
        for name in sorted(staged, key=SUMMARY.__eq__):
            (self.staging / name).move_to(self.root / name)
        self.staging.remove()

    def _published(self) -> list[str]:
        names = ((self.work / "published.json").read_json() or {}).get("names", [])
        return [name for name in self.root.names() if name in names]
