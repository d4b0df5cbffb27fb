import math

import pytest

from dnopt.errors import InputError
from dnopt.formats.units import parse_quantity


@pytest.mark.parametrize(
    ("value", "dimension", "expected"),
    [
        (4, "length", 4),
        ("4", "length", 4),
        ("4 km", "length", 4000),
        ("-1.5e1KM", "length", -15000),
        ("10 feet", "length", 3.048),
        ("10 ms", "time", 0.01),
        ("3.5 km / s", "velocity", 3500),
        ("20°", "angle", 20),
        (f"{math.pi} rad", "angle", 180),
        ("2 kHz", "frequency", 2000),
        ("5 %", "number", 0.05),
    ],
)
def test_quantities_become_si(value, dimension, expected):
    assert parse_quantity(value, dimension) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (True, "not a number"),
        ("km", "not a number"),
        ("1,5 km", "decimal point"),
        (math.nan, "not a finite"),
        ("1e999 m", "not a finite"),
        ("4 furlongs", "not a known unit"),
        ("4 ms", "unit of time, not of length"),
    ],
)
def test_refusals_name_the_cause_and_the_units(value, cause):
    with pytest.raises(InputError, match=f"{cause}.*m, km"):
        parse_quantity(value, "length")
