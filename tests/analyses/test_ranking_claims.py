"""Each claim of the rankings and the advice, checked against a closed form or the model itself."""

import json

import pytest

import doe
from doe.analyses.findings import Priority, claims_of
from doe.campaign import registry
from doe.campaign.results import to_json
from doe.document.blocks import slug
from doe.document.figures.style import styled
from doe.document.variables import Variables
from tests.helpers import FIELD, ROOT, close, rbd, value

ANALYSES = [
    "sensitivity",
    "importance",
    "improve",
    "one_at_a_time",
    "global_sensitivity",
    "comparison",
]
STATION = rbd(
    {
        "pump": 'mttf = "life", mttr = "response[contract]", copies = "n"',
        "ups": 'mttf = 20000, mttr = "swap"',
    },
    "series(pumps, ups)",
    """
[parameters]
n = { value = 2, label = "installed pumps" }
contract = { value = 1, label = "service contract" }
response = [48, 24, 8]
life = { value = 1000, label = "pump life", show_as = "d" }
swap = { value = "90 min", label = "swap time" }
mission = 500
price = 100
[groups]
pumps = "parallel(pump)"
[measures]
cost = "n * price"
idle = "2 * unavailability + 0"
""",
)


def down(n=2, response=48, life=1000, swap=1.5):
    """The station's unavailability."""
    pumps, ups = (response / (life + response)) ** n, swap / (20000 + swap)
    return pumps + ups - pumps * ups


def run(model, responses="unavailability", **keys):
    """Return the results as `doe report` would read them."""
    results = doe.run({"model": model, "responses": responses, "what_if": False} | keys)
    return json.loads(to_json(dict(results)))


def made(results, kind):
    return [x for own in claims_of(results).values() for x in own if type(x).__name__ == kind]


def said(results, claim):
    return claim.finding(Variables(results)).text


def test_an_integer_that_gains_most_leads(load):
    results = run(load(STATION), set={"swap": 0.1})
    before, after = down(swap=0.1), down(n=3, swap=0.1)
    assert after < min(down(life=2000, swap=0.1), down(response=24, swap=0.1))
    (claim,) = made(results, "MostSensitive")
    assert set(claim.names) == {"n", "life", "response[1]"} and claim.tie != "within the noise"
    assert (claim.at_base.value, claim.example.result.value) == close((before, after), 1e-9)
    assert "Taking installed pumps from 2 to 3 lowers it" in said(results, claim)


def test_the_largest_gain_need_not_have_the_largest_slope(load):
    model = load(rbd({"a": "mttf = 100, mttr = 1"}, "a", "parameters = { x = 1.0, z = 1.0 }"))
    measure = "unavailability * (2 + 1 / x^9 + 5 / z)"  # slopes of 9 and 5, gains of 1 and 2.5
    results = run(model, measure, labels={measure: {"goal": "min"}})
    (leader,), (largest,) = made(results, "MostSensitive"), made(results, "LargestMove")
    assert leader.names == ("x",) and leader.example.change == close((2**-9 - 1) / 101)
    assert {move.name for move in largest.moves} == {"a.mttf", "a.mttr"}
    assert largest.moves[0].result.value == close(8 / 201)


@pytest.mark.parametrize(
    ("keys", "better"),
    [
        ({}, None),
        ({"labels": {"idle": {"goal": "max"}}}, 1),
        ({"improve": {"target": "idle <= 1e-9", "parameters": [], "duplicate": []}}, -1),
    ],
)
def test_advice_needs_a_goal_or_a_target(load, keys, better):
    results = run(load(STATION), "idle", set={"n": 1}, **keys)
    (claim,) = made(results, "MostSensitive")
    if better:
        assert claim.example.change * better > 0
    else:
        assert claim.example.to > claim.example.from_
        assert not any(x.has_goal for x in made(results, "LargestMove"))
    solved = value(load(STATION), "idle", **{"n": 1, claim.example.name: claim.example.to})
    assert claim.example.result.value == close(solved)


def test_a_price_and_a_mission_time_are_no_findings(load):
    target = {"target": "unreliability(mission) <= 0.1", "duplicate": []}
    results = run(load(STATION), ["cost", "unreliability(mission)"], improve=target)
    claims = made(results, "MostSensitive") + made(results, "LargestMove")
    assert {claim.measure for claim in claims} == {"unreliability(mission)"}
    assert not any("mission" in said(results, x).replace("(mission)", "") for x in claims)
    assert {row["name"] for row in results["improve"]["parameters"]} == {"n", "life", "ups.mttf"}


def test_a_parameter_at_a_corner_is_solved_again(load):
    more = "parameters = { x = 5.0 }"
    results = run(load(rbd({"a": 'mttf = 1000, mttr = "min(x, 5)^3"'}, "a", more)))
    assert results["sensitivity"]["unavailability"][-1]["derivative"] is None
    (claim,) = made(results, "MostSensitive")
    assert claim.names == ("x",) and claim.example.result.value == close(2.5**3 / (1000 + 2.5**3))


def test_a_leader_that_cannot_be_doubled_has_its_slope(load):
    results = run(load(rbd({"a": "probability = 0.9", "b": "mttf = 99, mttr = 1"}, "series(a, b)")))
    (claim,) = made(results, "MostSensitive")
    assert claim.names == ("a.probability",)
    assert claim.example.change == close(-0.99 * 0.9 * claim.example.percent / 100, 1e-9)


def test_a_tiny_gain_is_no_finding(load):
    model = load(rbd({"a": "mttf = 10, mttr = 1", "b": "mttf = 1e5, mttr = 1"}, "series(a, b)"))
    improve = {"target": "unavailability <= 0.01", "parameters": [], "duplicate": ["b"]}
    results = run(model, improve=improve | {"costs": {"b": 5}})
    assert results["improve"]["duplicates"][0]["gain"] > 0
    assert not made(results, "BestTwin") + made(results, "BestOption")


def test_ignored_repairs_are_noted_once(load):
    notes = run(load(STATION), ["mttf", "reliability(100)", "downtime"])["notes"]
    assert [note.partition(", a part")[0] for note in notes] == ["For mttf and reliability(100)"]
    assert not run(load(rbd({"a": "mttf = 9"}, "a")), "mttf")["notes"]


def test_advice_is_in_the_users_words_and_meets_the_target(load):
    costs = {"contract": {"to": 3, "cost": 50}, "n": {"to": 4, "cost": 80}}
    results = run(
        load(STATION),
        factors={"contract": {"levels": {"basic": 1, "fast": 2, "premium": 3}}},
        improve={"target": "unavailability <= 2e-4", "parameters": ["life"], "costs": costs},
    )
    (claim,), (option,), (twin,) = (
        made(results, x) for x in ("TargetReachable", "BestOption", "BestTwin")
    )
    days = float(said(results, claim).rpartition(" to ")[2].removesuffix(" d."))
    assert down(life=24 * days) <= 2e-4 < down(life=24 * (days - 0.1))
    assert "cheapest option that meets the target is to set service contract to premium" in said(
        results, option
    )
    assert option.options[0].outcome.result.value == close(down(response=8))
    assert [row.name for row in twin.twins] == ["pump[1]", "pump[2]"] and "tie" in said(
        results, twin
    )
    assert twin.twins[0].outcome.result.value == close(down(n=3))


def test_a_target_that_is_met_has_its_limit(load):
    target = {"target": "unavailability <= 0.003", "parameters": ["life"], "duplicate": []}
    results = run(load(STATION), improve=target)
    text = said(results, *made(results, "TargetKept"))
    days = float(text.rpartition("pump life down to ")[2].removesuffix(" d."))
    assert down(life=24 * days) <= 0.003 < down(life=24 * (days - 0.01))


@pytest.mark.parametrize(("pumps", "priority"), [(3, Priority.ANSWER), (4, Priority.DETAIL)])
def test_a_miss_is_no_headline_if_a_run_meets_the_target(load, pumps, priority):
    assert down(n=4) < 1e-4 < down(n=3)
    target = {"target": "unavailability <= 1e-4", "parameters": ["swap"], "duplicate": []}
    results = run(load(STATION), factors={"n": [2, pumps]}, improve=target)
    (claim,) = made(results, "TargetMissed")
    assert claim.priority is priority
    assert claim.target.parameters[0].best.value == close(down(swap=0), 1e-6)


def test_the_trip_study_has_its_answers():
    model = doe.load(FIELD / "proof-tests/trip.toml")
    target = {"target": "PFDavg <= 1e-3", "parameters": ["T1"], "duplicate": []}
    results = run(model, "PFDavg", improve=target)
    pfd = value(model, "PFDavg")
    (grade,), (shares,), (base,) = (
        made(results, x) for x in ("GradeKept", "SubsystemShares", "BaseValues")
    )
    longest = grade.limits[0].high
    assert grade.value == 2 and 1e-3 < pfd < value(model, "PFDavg", T1=longest) < 1e-2
    assert value(model, "PFDavg", T1=1.002 * longest) > 1e-2
    assert dict(base.values)["RRF"].value == close(1 / pfd)
    assert [name for name, _ in shares.shares] == ["valves", "sensors", "plc"]
    without_valves = value(model, "PFDavg", l_v=1e-20)
    assert shares.shares[0][1] == close(1 - without_valves / pfd, 1e-3)
    opening = " ".join(each["text"] for each in results["findings"])
    assert all(x in opening for x in ("misses the target", "SIL is 2", "Of PFDavg, 95.7% comes"))


def test_components_that_tie_or_swap_places(load):
    results = run(load(STATION), importance={"by": ["criticality", "birnbaum"]})
    (claim,), (order,) = made(results, "LeadingComponent"), made(results, "OtherOrder")
    assert claim.names == ("pump[1]", "pump[2]")
    assert claim.value == close(1 - 1.5 / 20001.5 / down())
    assert order.sides[1] == ("birnbaum", ("ups",))  # it alone is in series with the rest
    series = rbd({"a": "mttf = 9, mttr = 1", "b": "mttf = 99, mttr = 1"}, "series(a, b)")
    assert made(run(load(series), importance={"by": ["criticality", "birnbaum"]}), "SameOrder")


@pytest.mark.parametrize(("weight", "names"), [(3, {"a"}), (1.02, {"a", "b"})])
def test_ranges_and_global_indices_call_a_tie_a_tie(weight, names):
    keys = {"factors": {x: [0, 1] for x in "abc"}, "set": dict.fromkeys("abc", 0.5), "ranges": {}}
    results = run(
        lambda a, b, c: weight * a + b + c / 9, "y", **keys, **{"global": {"samples": 2048}}
    )
    (swing,), (factor,) = made(results, "WidestSwing"), made(results, "LeadingFactor")
    assert {row.name for row in swing.factors} == set(factor.names) == names
    assert swing.factors[0].swing == close(weight, 1e-9)
    assert factor.share == pytest.approx(weight**2 / (weight**2 + 1 + 1 / 81), abs=0.03)
    if len(names) == 1:
        assert made(results, "Agreement")[0].names == ("a",)


def test_too_few_samples_name_no_leader():
    keys = {"factors": {x: [0, 1] for x in "abc"}, "global": {"samples": 16}}
    results = run(lambda a, b, c: a * b * c, "y", **keys)
    assert not made(results, "LeadingFactor")
    assert results["notes"] == ["The Sobol indices of y have not converged; use more samples."]


def test_measures_that_are_the_same_thing_get_one_finding_and_one_chart(load):
    keys = {
        "factors": {"life": [500, 2000], "swap": [1, 3]},
        "global": {"samples": 2048},
        "ranges": {},
    }
    results = run(load(STATION), ["availability", "downtime", "mttf"], **keys)
    assert [x.measure for x in made(results, "MostSensitive")] == ["downtime", "mttf"]
    for kind in ("WidestSwing", "LeadingFactor"):
        assert [x.response for x in made(results, kind)] == ["availability", "mttf"]
    # The repair time has no influence on a diagram's MTTF.
    assert results["global"]["mttf"]["sobol"][1]["total"] == 0


def test_a_step_to_0_is_neither_advised_nor_ranked(load):
    blocks = {"a": "mttf = 100, mttr = 10, copies = 2", "b": "mttf = 1000, mttr = 1"}
    model = load(rbd(blocks, "series(k_of_n(k, a), b)", "[parameters]\nk = 1"))
    results = run(model, improve={"target": "unavailability <= 0.002"})
    assert results["sensitivity_details"]["unavailability"]["steps"]
    assert not any("from 1 to" in said(results, x) for x in made(results, "MostSensitive"))
    assert not any(x["needed"] == 0 for x in results["improve"]["parameters"])


def test_a_needed_time_is_round_in_a_unit_that_suits_it(load):
    model = load(rbd({"a": 'mttf = 1000, mttr = "fix"'}, "a", '[parameters]\nfix = "2 h"'))
    results = run(model, improve={"target": "unavailability <= 7e-4", "parameters": ["fix"]})
    minutes = 60 * 1000 * 7e-4 / (1 - 7e-4)
    (claim,) = made(results, "TargetReachable")
    assert f"from 2 h to {int(100 * minutes) / 100} min" in said(results, claim)


def test_a_part_of_a_submodel_has_its_label_there(load, write):
    parts = {"batt": "mttf = 100, mttr = 5", "engine": "mttf = 1000, mttr = 5"}
    inner = write(rbd(parts, "series(batt, engine)", '[labels]\nbatt = "battery"'))
    blocks = {"diesel": 'model = "gen"', "grid": "mttf = 1000, mttr = 1"}
    results = run(load(rbd(blocks, "series(diesel, grid)", f"[submodels]\ngen = '{inner}'")))
    inside = made(results, "LeadingComponent")[-1]
    assert "inside the submodels is battery:" in said(results, inside)


def test_a_component_that_fails_often_is_not_the_one_that_is_down_longest(load):
    blocks = {"a": "mttf = 100, mttr = 1", "b": "mttf = 200, mttr = 5"}
    (claim,) = made(run(load(rbd(blocks, "series(a, b)"))), "Disagreement")
    assert dict(claim.sides) == {"criticality": ("b",), "barlow_proschan": ("a",)}


@pytest.mark.parametrize("name", ["exact", "simulated"])
def test_findings_of_the_first_release_are_short_and_have_their_evidence(name):
    results = json.loads((ROOT / f"tests/data/format-1/{name}.json").read_text("utf-8"))
    claims, count = claims_of(results), 0
    for analysis, build in registry.members("section", "build", ANALYSES).items():
        with styled():
            names = {block.get("name") for block in build(results).blocks}
        for finding in (claim.finding(Variables(results)) for claim in claims[analysis]):
            assert len(finding.text.split()) < 50 and slug(finding.evidence) in names
            count += 1
    assert count
