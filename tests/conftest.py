import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which is not part of the project."""
    folder = os.environ.get("DNOPT_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set DNOPT_TEST_DATA to the folder of public data sets")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def client():
    """A cluster of two threads, which spares each test the start of its own."""
    from dnopt.cluster.embedded import embedded_client

    with embedded_client(processes=False, workers=2) as connected:
        yield connected


@pytest.fixture
def run(client, tmp_path):
    """Runs a study quietly, by default always into the same folder and without a report."""
    import dnopt

    def run_study(study, out="out", report=False, **options):
        return dnopt.run(study, tmp_path / out, client, progress=False, report=report, **options)

    return run_study
