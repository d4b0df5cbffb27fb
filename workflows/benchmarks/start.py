"""What a user waits for before any work: the help text, and compilation on the first run."""

import os
import subprocess
import sys
from pathlib import Path

from workflows.benchmarks.measuring import WORKFLOWS, run_study, show, timed


def measure(scratch: Path) -> None:
    ours, peer = (
        timed(lambda line=line: subprocess.run(line, check=True, capture_output=True), repeats=20)[0]
        for line in ([Path(sys.executable).with_name("dnopt"), "--help"], [sys.executable, "-c", "import typer"])
    )
    show(
        "dnopt --help / importing typer",
        f"{ours:.3f} s against {peer:.3f} s: {ours / peer:.2f}×, target under 2×",
        ours < 2 * peer,
    )
    os.environ["NUMBA_CACHE_DIR"] = str(scratch / "compiled")
    first, later = (run_study(WORKFLOWS / "seafloor.toml", scratch / "out", "--no-report").seconds for _ in range(2))
    del os.environ["NUMBA_CACHE_DIR"]
    show("the seafloor study, first and second run", f"{first:.1f} s and {later:.1f} s")
