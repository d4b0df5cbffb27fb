"""The public samples, against the readings that come with them."""

import json

import pytest

from dnopt import InputError
from dnopt.study.inspection import inspect_file
from tests.helpers import command

ITALY = {"columns": ["longitude", "latitude", "network", "station", "channel", "elevation (km)"]}


@pytest.mark.parametrize(
    ("file", "kind", "keys", "count", "first"),
    [
        ("ridgecrest/catalog_scsn.csv", "events", {}, 703, (-117.504, 35.708, -10600)),
        ("ridgecrest/stations.csv", "stations", {}, 23, (-117.365, 35.525, 670)),
        ("ridgecrest/pycsep_comcat_catalog.csv", "events", {}, 829, (-117.43017, 35.616665, -9350)),
        ("ridgecrest/vmodel.txt", "velocity", {"columns": ["depth", "vp", "vs"]}, 101, (0, 4960, 2930)),
        ("field/stations/BW_GR_misc.xml", "stations", {}, 3, (11.2752, 48.162899, 565)),
        ("field/stations/obspy_station_level_fdsn.txt", "stations", {}, 3, (-122.707, 48.7197, 23)),
        ("field/stations/obspy_channel_level_fdsn.txt", "stations", {}, 3, (-142.0915, 60.4896, 1470)),
        ("field/stations/texnet_stations_2025.csv", "stations", {}, 491, (-97.8929, 27.5459, 14.6)),
        ("field/stations/alaska_gtsrce.txt", "stations", {}, 80, (-149.89328, 61.21349, 28)),
        ("field/stations/italy_station.dat", "stations", ITALY, 60, (13.3528, 42.9773, 464)),
        ("field/catalogues/comcat_seattle.csv", "events", {}, 334, (-122.470333, 47.3795, -23030)),
        ("field/catalogues/obspy_fdsn_event.txt", "events", {}, 2, (93.0144, 2.2376, -26300)),
        ("field/catalogues/neries_events.xml", "events", {}, 3, (79.689, 41.818, -1000)),
        ("field/catalogues/texnet_events.csv", "events", {"depth": "5 km"}, 2000, (-102.222977, 31.931461, -5000)),
        ("field/velocity/itvel.nd", "velocity", {}, 84, (0, 5300, 2750)),
        ("field/velocity/ak135.tvel", "velocity", {}, 127, (0, 5800, 3460)),
        ("field/velocity/insheim_layer.txt", "velocity", {}, 15, (-300, 1460, 490)),
        ("field/velocity/italy.mod", "velocity", {}, 8, (-3000, 5300, 2750)),
        ("field/velocity/iceland_vmodel.txt", "velocity", {}, 19, (-3000, 1500, 843)),
        *((f"field/vectors/MSSM_faults.{suffix}", "faults", {}, 108, ()) for suffix in ("geojson", "kml", "shp")),
        ("field/vectors/lux.shp", "areas", {}, 12, ()),
        ("field/dem/lux_elev.tif", "elevation", {}, 90 * 95, ()),
        ("field/dem/colorado_srtmgl3.asc", "elevation", {}, 144 * 144, ()),
        ("field/dem/Iceland.nc", "elevation", {}, 121 * 421, ()),
        ("field/boreholes/Well_Surveys_Projected_to_TD.csv", "borehole", {}, 80, ()),
    ],
)
def test_samples_read_as_published(shared_data, file, kind, keys, count, first):
    found = json.loads(json.dumps(inspect_file(shared_data / file, kind, keys), allow_nan=False))
    assert found["count"] == count
    if first:
        assert [value for name, value in found["first"].items() if name != "name"] == pytest.approx(first)


@pytest.mark.parametrize(
    ("file", "kind", "key"),
    [
        ("field/stations/italy_station.dat", "stations", "columns"),
        ("field/catalogues/texnet_events.csv", "events", "depth"),
        ("field/dem/etna_srtm15plus.tif", "elevation", "bounds"),
    ],
)
def test_ambiguous_samples_name_the_key(shared_data, file, kind, key):
    with pytest.raises(InputError, match=key):
        inspect_file(shared_data / file, kind, {})


def test_the_command_takes_columns_and_units(tmp_path):
    (tmp_path / "list").write_text("13.5 42.5 0.4\n13.6 42.7 1.2\n")
    keys = ("--columns", "lon,lat,elevation", "--units", "elevation=km")
    found = json.loads(command("inspect", tmp_path / "list", "--as", "stations", *keys, "--json").stdout)
    assert (found["count"], found["first"]) == (2, {"longitude": 13.5, "latitude": 42.5, "z": 400})
