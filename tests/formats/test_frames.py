import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dnopt.errors import InputError
from dnopt.formats.frames import Frame


@pytest.mark.parametrize("longitude", [[179.5, -179.5], [179.5, 180.5]])
def test_local_frame_spans_the_antimeridian_and_the_equator(longitude):
    frame = Frame.around(longitude, [-0.5, 0.5])
    x, y = frame.to_metres(longitude, [-0.5, 0.5])
    assert_allclose([x, y], [[-55660, 55660], [-55287, 55287]], atol=5)
    assert_allclose(frame.to_degrees(x, y), [[179.5, -179.5], [-0.5, 0.5]])


def test_local_frame_ignores_small_changes():
    assert Frame.around(15.001, -0.001) == Frame.around([14.998, 15.0], [0.0, 0.002])


def test_named_frame_gives_easting_first():
    assert_allclose(Frame.named("EPSG:32633").to_metres(15, 0), [500000, 0], atol=1e-6)
    assert_allclose(Frame.named("EPSG:2193").to_metres(173, 0), [1600000, 10000000])  # its northing is listed first


def test_frame_in_feet_gives_metres():
    feet, point = Frame.named("EPSG:2229"), (np.array([-118.0]), np.array([34.2]))
    metres = Frame.named("EPSG:26945").to_metres(*point)
    assert_allclose(feet.to_metres(*point), metres, atol=0.01, rtol=0)
    assert_allclose(feet.to_degrees(*metres), point)


@pytest.mark.parametrize(("crs", "cause"), [("EPSG:4326", "not a projected"), ("nowhere", "not a known")])
def test_unusable_systems_are_refused(crs, cause):
    with pytest.raises(InputError, match=cause):
        Frame.named(crs)


def test_swapped_coordinates_are_refused():
    with pytest.raises(InputError, match="swapped"):
        Frame.around([35.0], [-117.0])


def test_units_and_frames_import_nothing_heavy():
    code = "import sys, dnopt.formats.frames, dnopt.formats.units; assert not {'pandas', 'pyproj'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
