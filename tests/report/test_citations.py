"""The methods paragraph of a paper names each method that was used, with its source."""

import re

import pytest

import doe
from doe.campaign.designing import KINDS
from doe.report.paper import methods
from doe.solvers.methods import METHODS
from tests.helpers import UNIT

TITLES = {
    "full": "Statistics for Experimenters",
    "fractional": "Statistics for Experimenters",
    "plackett-burman": "optimum multifactorial experiments",
    "definitive-screening": "definitive screening",
    "orthogonal-array": "Orthogonal Arrays",
    "central-composite": "attainment of optimum conditions",
    "box-behnken": "Some new three level designs",
    "latin-hypercube": "three methods for selecting values",
    "optimal": "coordinate-exchange algorithm",
    "simplex-lattice": "Experiments with mixtures",
    "simplex-centroid": "The simplex-centroid design",
    "sobol": "distribution of points in a cube",
}


def paper(**sections):
    campaign = {
        "model": lambda a, b, c: a + b * c,
        "responses": "y",
        "factors": {name: [1, 2] for name in "abc"},
        "what_if": False,
    }
    return methods.files(doe.run(campaign | sections))


def keys(files):
    """Those of the bibliography, which must be those that the text cites."""
    cited = ",".join(re.findall(r"\\cite\{(.*?)\}", files["methods.tex"])).split(",")
    listed = re.findall(r"@\w+\{(\w+),", files["references.bib"])
    assert set(cited) == set(listed)
    return set(listed)


@pytest.mark.parametrize("kind", sorted(KINDS.keys() - {"one-at-a-time", "table"}))
def test_a_design_is_cited(kind):
    runs = {"fractional": 4, "latin-hypercube": 16, "sobol": 16}.get(kind)
    total = 4 if "simplex" in kind else None
    files = paper(design={"kind": kind, "runs": runs, "total": total})
    assert len(keys(files)) == 1 and TITLES[kind] in files["references.bib"]


def test_fast_and_delta_are_cited():
    files = paper(**{"global": {"method": ["fast", "delta"], "samples": 256}})
    assert keys(files) == {"box2005", "herman2017", "saltelli1999", "borgonovo2007", "plischke2013"}


def test_every_solver_is_named_and_its_source_is_there(load):
    results = dict(doe.run({"model": load(UNIT), "responses": "mttf", "what_if": False}))
    results["runs"][0]["methods"]["mttf"] = "+".join(METHODS)
    files = methods.files(results)
    assert {"anderson1965", "choi1994", "jensen1953", "vandervorst1992"} <= keys(files)
    assert "an approximation" in files["methods.txt"]
    assert [key for key, info in METHODS.items() if not info.title] == ["arithmetic"]
