"""The built wheel works in an empty environment, without extras and away from the checkout."""

import os
import re
import subprocess
import sys
import venv
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

CHECKOUT = Path(__file__).resolve().parents[1]

STATION_XML = """<?xml version="1.0" encoding="UTF-8"?>
<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.1">
  <Source>test</Source>
  <Created>2024-01-01T00:00:00Z</Created>
  <Network code="XX">
    <Station code="ONE">
      <Latitude>64</Latitude><Longitude>-21</Longitude><Elevation>200</Elevation><Site><Name>One</Name></Site>
    </Station>
  </Network>
</FDSNStationXML>
"""


def execute(folder, *command, exit_code=0):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=900)
    assert done.returncode == exit_code, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_the_wheel_works_in_an_empty_environment(tmp_path):
    execute(tmp_path, sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", "wheels", CHECKOUT)
    (wheel,) = (tmp_path / "wheels").glob("dnopt-*.whl")
    venv.create(tmp_path / "venv", with_pip=True)
    python, dnopt = tmp_path / "venv/bin/python", tmp_path / "venv/bin/dnopt"
    execute(tmp_path, python, "-m", "pip", "install", "--no-compile", wheel)

    package = Path(execute(tmp_path, python, "-c", "import dnopt; print(dnopt.__file__)").strip()).parent
    assert package.is_relative_to(tmp_path)
    assert (package / "py.typed").is_file()

    output = execute(tmp_path, dnopt, "init") + execute(tmp_path, dnopt, "run", "study.toml", "--out", "results")
    assert not re.search(r"\wWarning|WARNING|Traceback", output)  # a plain "Warning:" is advice on the design
    for name in ("design.csv", "summary.json", "study.zarr", "report.html"):
        assert (tmp_path / "results" / name).exists()

    (tmp_path / "stations.xml").write_text(STATION_XML)
    refusal = execute(tmp_path, dnopt, "inspect", "stations.xml", "--as", "stations", exit_code=2)
    assert "pip install 'dnopt[field]'" in refusal
    assert "Traceback" not in refusal
