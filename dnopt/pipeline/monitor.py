"""What a run tells its user while it works."""

import contextlib
import time
from collections.abc import Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn


class Monitor:
    """Progress bars on a terminal, a line per stage in a log, and the seconds that each stage took."""

    def __init__(self, show: bool) -> None:
        self.seconds: dict[str, float] = {}
        self._console = Console(stderr=True, quiet=not show, markup=False, highlight=False, emoji=False, soft_wrap=True)
        columns = (TextColumn("{task.description:<9}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
        self._bars = Progress(*columns, console=self._console, disable=not (show and self._console.is_terminal))
        self._steps: dict[str, TaskID] = {}

    @contextlib.contextmanager
    def showing(self) -> Iterator[None]:
        if self._bars.disable:
            yield
        else:
            with self._bars:
                yield

    @contextlib.contextmanager
    def stage(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        elapsed = time.perf_counter() - start
        self.seconds[name] = round(self.seconds.get(name, 0.0) + elapsed, 3)
        if self._bars.disable:
            self.say(f"{name}: {elapsed:.1f} s")

    def say(self, message: str) -> None:
        self._console.print(message)

    def dashboard(self, link: str | None) -> None:
        if link:
            self.say(f"Dashboard: {link}")

    def progress(self, step: str, done: int, total: int) -> None:
        if step not in self._steps:
            self._steps[step] = self._bars.add_task(step)
        if not done:
            self._bars.reset(self._steps[step], total=total)
        self._bars.update(self._steps[step], completed=done)

    def pulse(self) -> None:
        """Raises if the run has been cancelled."""
