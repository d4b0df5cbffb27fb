"""The kinds of study, and what builds and carries out each."""

from typing import Any

from dnopt.pipeline.network import design_network
from dnopt.pipeline.network_results import network_summary, write_network
from dnopt.pipeline.workspace import Workspace
from dnopt.store.location import Location
from dnopt.study.document import Document
from dnopt.study.network import Network, build_network

Plan = Network


def build_plan(document: Document) -> Plan:
    """Read and check everything that the study names."""
    return build_network(document)


def carry_out(plan: Plan, workspace: Workspace, folder: Location, report: bool) -> dict[str, Any]:
    """Write all results but the summary to `folder`, and give the summary's content."""
    designed = design_network(plan, workspace)
    with workspace.monitor.stage("write"):
        write_network(designed, folder)
    return network_summary(designed)
