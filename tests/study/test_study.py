import numpy as np
import pytest

from dnopt import InputError
from dnopt.priors import Sampler
from dnopt.study.context import Context
from dnopt.study.document import Document
from dnopt.study.overrides import parse_overrides
from tests.helpers import network_of, small

GAUSSIAN = {"kind": "gaussian", "mean": [0, 0, "-3 km"], "covariance": [[1e6, 0, 0], [0, 1e6, 0], [0, 0, 1e4]]}
CUT_OFF = {"distribution": "truncnorm", "a": "0 km", "b": "9 km", "loc": "5 km", "scale": "2 km"}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"design__sise": 3}, "design.sise: unknown key. Did you mean 'size'"),
        ({"design__size": 122}, "only 121 candidates"),
        ({"design__size": 2.5}, "design.size: should be a valid integer"),
        ({"prior__kind": "bocks"}, "prior.kind: 'bocks' is not known"),
        ({"prior__depth": [5, 1]}, "lower end comes first"),
        ({"data__velocity": "3 km"}, "unit of length, not of velocity"),
        ({"data__velocity": 3.5}, "3.5 km/s"),
        ({"data__noise": 0}, "noise is zero"),
        ({"candidates": {"kind": "table", "file": "absent.csv"}}, "absent.csv: No such file"),
        ({"candidates__spacing": 0.01}, "the limit is"),
        ({"prior": GAUSSIAN, "prior__covariance__0__0": -1}, "not positive semidefinite"),
        ({"prior": {"kind": "box", "longitude": [1, 2], "latitude": [1, 2], "depth": 1}}, "Set `crs`"),
        ({"prior": {"kind": "independent", "parameters": {"x": {"distribution": "nrom"}}}}, "Did you mean 'norm'"),
        ({"prior": {"kind": "box", "x": 0, "y": 0, "depth": 900}}, "all its samples are the same"),
        ({"prior": {"kind": "independent", "parameters": {"x": CUT_OFF}}}, "x.a: scipy.stats takes shapes without"),
        ({"design__algorithm": "exhaustive"}, "Use the algorithm 'exchange'"),
    ],
)
def test_bad_studies_name_their_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        network_of(small(**changes))


def test_an_error_names_its_line(tmp_path):
    (tmp_path / "study.toml").write_text('name = "a"\n\n[prior]\nkind = "box"\ndepht = [1, 2]\n')
    with pytest.raises(InputError, match=r"study\.toml, line 5: prior\.depht"):
        network_of(tmp_path / "study.toml")


def test_overrides_take_toml_or_bare_text():
    overrides = parse_overrides(["design.size=7", "data.0.velocity=4 km/s", "prior.x=[1, 2]"])
    content = Document.of(small(), overrides).content
    assert (content["design"]["size"], content["data"][0]["velocity"], content["prior"]["x"]) == (7, "4 km/s", [1, 2])


def test_a_mixture_joins_priors_of_different_kinds():
    box = {"kind": "box", "x": [0, 1], "y": [0, 1], "depth": "9 km", "weight": 3}
    prior = network_of(small(prior={"kind": "mixture", "components": [box, GAUSSIAN]})).prior
    depth = -Sampler(prior, 0).draw(0, 1024)[:, 2]
    assert np.mean(depth == 9000) == 0.75
    assert depth[depth < 9000].mean() == pytest.approx(3000, abs=5)


def test_a_grid_s_projection_file_counts_among_the_inputs(tmp_path):
    (tmp_path / "dem.asc").write_text("ncols 2")
    digests = []
    for text in ("one", "other"):
        (tmp_path / "dem.prj").write_text(text)
        (context := Context(tmp_path)).path("dem.asc", "elevation")
        digests.append(context.inputs)
    assert digests[0] != digests[1]
