"""The kinds of study, and what builds and carries out each."""

from typing import Any

import numpy as np

from dnopt.errors import InputError
from dnopt.pipeline.appraisal import Subject, appraise
from dnopt.pipeline.network import Designed, design_network
from dnopt.pipeline.network_results import network_summary, write_network
from dnopt.pipeline.result import APPRAISAL
from dnopt.pipeline.workspace import Workspace
from dnopt.store.location import Location
from dnopt.study.document import Document
from dnopt.study.network import Network, build_network

Plan = Network


def build_plan(document: Document) -> Plan:
    """Read and check everything that the study names."""
    return build_network(document)


def carry_out(plan: Plan, workspace: Workspace, folder: Location, report: bool) -> dict[str, Any]:
    """Write all results but the summary and the report's page to `folder`, and give the summary's content."""
    designed = design_network(plan, workspace)
    with workspace.monitor.stage("write"):
        write_network(designed, folder)
    summary = network_summary(designed)
    if report:
        with workspace.monitor.stage("appraise"):
            summary |= _appraised(designed, workspace, folder)
    return summary


def _appraised(designed: Designed, workspace: Workspace, folder: Location) -> dict[str, Any]:
    simulator, request = designed.simulator(workspace.tasks), designed.network.request
    try:
        appraisal = appraise(Subject(simulator, designed.rows, request, designed.ids, designed.value, designed.samples))
    except (InputError, np.linalg.LinAlgError) as error:  # the design stands, and may have taken hours
        workspace.note(designed.network.notes, f"There is no report, because the appraisal failed: {error}")
        return {}
    (folder / APPRAISAL).write_json(appraisal, compact=True)
    return {"appraisal": appraisal["designs"][0] | {"warnings": appraisal["warnings"]}}
