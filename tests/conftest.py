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
