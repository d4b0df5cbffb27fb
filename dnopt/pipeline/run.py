"""A whole run."""

import os
import platform
import sys
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from distributed import Client

from dnopt.blas import single_threaded
from dnopt.cluster.connect import connect
from dnopt.cluster.dask_tasks import DaskTasks
from dnopt.pipeline.monitor import Monitor
from dnopt.pipeline.network import design_network
from dnopt.pipeline.network_results import network_summary, write_network
from dnopt.pipeline.output import SUMMARY, Output
from dnopt.pipeline.result import Result
from dnopt.store.location import Location
from dnopt.study.document import Document, StudyLike
from dnopt.study.network import build_network

_LIBRARIES = ("dnopt", "numpy", "dask", "distributed", "zarr")


def run(
    study: StudyLike,
    out: str | os.PathLike[str],
    client: Client | str | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    report: bool = True,
    workers: int | None = None,
    progress: bool = True,
) -> Result:
    """Run a study, given as a TOML file or a dictionary, and write its results to the folder `out`."""
    start, monitor = time.perf_counter(), Monitor(progress)
    output = Output(Location.of(out))
    with monitor.stage("read"):
        network = build_network(Document.of(study, overrides))
        output.require_ours()
    for note in network.notes:
        monitor.say(f"Note: {note}")
    with monitor.showing(), single_threaded(), connect(client, network.has_function, workers) as connected:
        monitor.dashboard(connected.dashboard_link)
        designed = design_network(network, output.work, DaskTasks(connected, network.study.name, monitor), monitor)
    with monitor.stage("write"):
        output.staging.remove()
        write_network(designed, output.staging)
    summary = {
        "name": network.study.name,
        **network_summary(designed),
        "notes": network.notes,
        "seconds": {**monitor.seconds, "total": round(time.perf_counter() - start, 3)},
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"python": platform.python_version()} | {n: sys.modules[n].__version__ for n in _LIBRARIES},
        "inputs": network.inputs,
    }
    (output.staging / SUMMARY).write_json(summary)
    output.publish()
    return Result(output.root.url, summary)
