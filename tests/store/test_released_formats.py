"""Stores that a release wrote must always open. Never rewrite the folders beside this file."""

import json
import shutil
import warnings
from pathlib import Path

import pytest
import xarray as xr

import dnopt
from tests.helpers import small

FIRST = Path(__file__).with_name("version-1")


def test_a_version_1_network_opens_whole():
    with warnings.catch_warnings(action="error"):
        store = xr.open_zarr(FIRST / "network.zarr").load()
    assert store.design_name.values.tolist() == ["S1", "S7", "S9", "OLD"]
    assert store.datum_name.values.tolist() == ["P", "S"]
    factor = dnopt.Factor.open(FIRST / "network.zarr")
    assert factor.covariance([0, 9]).trace() == pytest.approx(0.0523011950)
    chosen = dnopt.select(factor, 3)  # needs the nuisance terms and the existing station too
    assert (chosen.indices.tolist(), chosen.value) == ([0, 6, 8], pytest.approx(12.6114096))


def test_a_version_1_history_goes_on(run, tmp_path):
    (tmp_path / "out/.dnopt").mkdir(parents=True)
    shutil.copytree(FIRST / "monitor.zarr", tmp_path / "out/study.zarr")
    (tmp_path / "next.csv").write_text("index,value\n15,9\n")
    run(FIRST / "monitor.toml", overrides={"observed": str(tmp_path / "next.csv")})
    observed = xr.open_zarr(tmp_path / "out/study.zarr").observed.values
    assert observed[:, [0, 5, 10, 15]].tolist() == [[1, 12, 2, 0], [0, 0, 0, 9]]


def test_a_newer_format_is_refused_and_not_overwritten(run, tmp_path):
    (tmp_path / "out/.dnopt").mkdir(parents=True)
    attributes = shutil.copytree(FIRST / "network.zarr", tmp_path / "out/study.zarr") / ".zattrs"
    attributes.write_text(json.dumps(json.loads(attributes.read_text()) | {"format_version": 2}))
    for use in (lambda: dnopt.Factor.open(tmp_path / "out"), lambda: run(small())):
        with pytest.raises(dnopt.InputError, match="format version 2, from a newer dnopt"):
            use()
