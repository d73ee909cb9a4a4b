"""The claims about uncertainty, simulation and fixed points, against closed forms."""

import copy

import pytest

import doe
from doe.analyses.findings import Priority, claims_of
from doe.campaign import registry
from doe.document.blocks import slug
from doe.document.figures import style
from doe.document.variables import Variables
from tests.helpers import ROOT, UNIT, close, rbd


def told(results, analysis):
    """Return an analysis's claims with their findings, whose evidence must be in its section."""
    with style.styled():
        blocks = registry.members("section", "build", [analysis])[analysis](results).blocks
    found = [(claim, claim.finding(Variables(results))) for claim in claims_of(results)[analysis]]
    for _, finding in found:
        assert len(finding.text.split()) < 50
        assert slug(finding.evidence) in [block.get("name") for block in blocks]
    return found


def test_the_spread_is_in_the_display_unit(load):
    keys = {"responses": ["mttf", "mu"], "factors": {"lam": [0.01, 0.02]}, "uncertainty": {}}
    labels = {"mttf": {"label": "life", "show_as": "d"}}
    results = doe.run({"model": load(UNIT), "labels": labels, "what_if": False} | keys)
    (spread, finding), (_, unmoved) = told(results, "uncertainty")
    ends = [spread.low.value, spread.median.value, spread.high.value]
    assert ends == close([1 / 0.0195, 1 / 0.015, 1 / 0.0105], 2e-3)
    assert "life lies between 2.14 d and 3.97 d" in finding.text
    assert "do not move mu from 2" in unmoved.text


@pytest.mark.parametrize(("most", "names", "chance"), [(300, ["a", "b"], 0.5), (500, ["a"], 0.75)])
def test_components_with_equal_chances_tie(load, most, names, chance):
    model = load(rbd(dict.fromkeys("ab", "mttf = 200, mttr = 1"), "series(a, b)"))
    factors = {"a.mttf": [100, 300], "b.mttf": [100, most]}
    keys = {"responses": ["unavailability"], "factors": factors, "uncertainty": {"samples": 250}}
    claim, _ = told(doe.run({"model": model, "what_if": False} | keys), "uncertainty")[1]
    assert (sorted(claim.names), claim.probability) == (names, close(chance, 0.04))


def test_simulation_warns_when_it_was_stopped_or_disagrees(load):
    keys = {"responses": ["unavailability"], "set": {"lam": 1}, "method": "simulation"}
    keys["simulation"] = {"precision": 0.1, "seed": 1, "cross_check": True}
    results = copy.deepcopy(dict(doe.run({"model": load(UNIT)} | keys)))
    (_, estimated), (check, _) = told(results, "simulation")
    [row] = results["cross_check"]["unavailability"]
    assert estimated.priority is not Priority.WARNING
    assert check.inside == (row["simulated"]["low"] <= 1 / 3 <= row["simulated"]["high"])
    results["simulation"]["stopped_by_time_limit"] = 1
    results["cross_check"]["unavailability"] = [row | {"agrees": False}] * 3
    assert [each.priority for _, each in told(results, "simulation")] == [Priority.WARNING] * 2


def test_an_approximation_opens_the_report():
    results = doe.run(ROOT / "tests/data/format-1/iterated.toml", out=None)
    [(_, finding)] = told(results, "fixed_point")
    assert "are approximations" in finding.text and finding.priority is Priority.WARNING
    # The only finding that may precede it is the other warning, on the fraction's poor prediction.
    assert finding.text in [each["text"] for each in results["findings"][:2]]
