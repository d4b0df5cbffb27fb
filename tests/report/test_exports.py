import io
from xml.etree import ElementTree

import pandas as pd
import pytest

from dnopt.errors import InputError
from dnopt.report.exports import export_design

NAMES = ["CI.CCC", "a b", "a_b", '<b>"x"</b> & ]]>', "two\nlines", "é\x07"]
LOCAL = pd.DataFrame({"name": NAMES, "x": 1500.0, "y": -250.0, "z": 670.0, "existing": [True] + 5 * [False]})
DESIGN = LOCAL.assign(longitude=242.5, latitude=35.25, gain=float("nan"))


@pytest.mark.parametrize("kind", ["geojson", "kml", "gpx"])
def test_maps_read_back(tmp_path, kind):
    raw, shapely = pytest.importorskip("pyogrio.raw"), pytest.importorskip("shapely")
    (path := tmp_path / f"design.{kind}").write_bytes(export_design(DESIGN, kind, "A & B"))
    meta, _, shapes, fields = raw.read(path, layer=0)
    names = fields[[name.lower() for name in meta["fields"]].index("name")]
    assert list(names[:5]) == NAMES[:5]
    assert shapely.get_coordinates(shapely.from_wkb(shapes)).tolist() == 6 * [[-117.5, 35.25]]


def test_kml_descriptions_hold_no_markup():
    root = ElementTree.fromstring(export_design(DESIGN, "kml", "t"))
    assert root.findall(".//{*}description")[3].text.startswith("&lt;b&gt;")


def test_stationxml_is_valid():
    core = pytest.importorskip("obspy.io.stationxml.core")
    content = export_design(DESIGN, "stationxml", "<t>")
    assert core.validate_stationxml(io.BytesIO(content)) == (True, ())
    known, new = pytest.importorskip("obspy").read_inventory(io.BytesIO(content))
    assert (known.code, known[0].code, known[0].longitude, known[0].elevation) == ("CI", "CCC", -117.5, 670)
    assert [station.site.name for station in new][:4] == NAMES[1:5]
    assert len({station.code for station in new}) == 5


def test_gtsrce():
    rows = [line.split() for line in export_design(DESIGN, "gtsrce", "a\nb").decode().splitlines()[2:]]
    assert [row[1] for row in rows[:3]] == ["CI.CCC", "a_b_2", "a_b"]
    assert [[float(cell) for cell in row[3:]] for row in rows] == 6 * [[35.25, -117.5, 0, 0.67]]
    assert b"GTSRCE CI.CCC XYZ 1.500000 -0.250000 0.0 0.670000\n" in export_design(LOCAL, "gtsrce", "t")


def test_maps_need_a_georeference():
    with pytest.raises(InputError, match="`crs` or `origin`"):
        export_design(LOCAL, "kml", "t")
