"""Reference values, sweep cases, halving and labels, on a unit whose answers are closed forms."""

import json

import pytest

import doe
from doe.analyses.findings import Priority, claims_of
from doe.analyses.references import section as references
from doe.analyses.sweeps import section as sweeps
from doe.campaign.results import to_json
from doe.document.variables import Variables
from tests.helpers import UNIT, close, rbd


def down(lam=0.01, mu=2):
    return lam / (lam + mu)


def run(model, **keys):
    """As `doe report` would read it."""
    results = doe.run({"model": model, "responses": ["unavailability"]} | keys)
    return json.loads(to_json(dict(results)))


def compared(model, **keys):
    return run(model, reference=[{"source": "a paper"} | keys])


def findings(results, analysis):
    return [claim.finding(Variables(results)) for claim in claims_of(results)[analysis]]


def test_values_and_ratios(load):
    listed = [
        {"value": 0.005},
        {"value": 0.02, "at": {"mu": 1}},
        {"value": 2, "at": {"mu": 1}, "divided_by": {"mu": 2}},
        {"value": 1, "at": {"mu": -1}},
    ]
    results = compared(load(UNIT), values=listed)
    rows = results["references"][0]["rows"]
    expected = [down() - 0.005, down(mu=1) - 0.02, down(mu=1) / down() - 2]
    assert [row["difference"] for row in rows[:3]] == close(expected, 1e-10)
    assert [row["agrees"] for row in rows] == [True, False, True, None]
    assert results["evaluations"]["failed"] == 1
    [finding] = findings(results, "references")
    assert finding.priority is Priority.WARNING
    assert finding.text == (
        "1 of 4 reference values is not reproduced within 5% (a paper). We have no value for 1 "
        f"more. The furthest is unavailability for mu = 1 per h. We get {down(mu=1):.4g}, and the "
        "source has 0.02 (−50.5%)."
    )


def test_a_large_difference_is_a_factor(load):
    results = compared(load(UNIT), values=[{"value": down() / 400}, {"value": down() * 20}])
    [finding] = findings(results, "references")
    assert finding.text.startswith("Neither reference value is reproduced within 5%")
    assert finding.text.endswith("(a factor of 400).")
    [table] = (x for x in references.build(results).blocks if x["type"] == "table")
    assert [row[4] for row in table["rows"]] == ["×400", "÷20"]


def test_references_are_shown_in_the_display_unit_and_ratios_in_none(load, write):
    listed = [{"value": 0.005}, {"value": 2, "at": {"mu": 1}, "divided_by": {"mu": 2}}]
    table = write("mu,unavailability\n1,0.01\n4,0.002\n", "seen.csv")
    results = run(
        load(UNIT),
        labels={"unavailability": {"label": "share down", "show_as": "%"}},
        reference=[{"source": "a paper", "values": listed}, {"source": "a log", "runs": table}],
    )
    values, _ = (x for x in references.build(results).blocks if x["type"] == "table")
    assert [row[1:3] for row in values["rows"]] == [
        ["0.5", f"{100 * down():.6g}"],
        ["2", f"{down(mu=1) / down():.6g}"],
    ]
    agreed, runs = findings(results, "references")
    assert agreed.text.startswith("Both reference values are reproduced")
    rms = 100 * (((down(mu=1) - 0.01) ** 2 + (down(mu=4) - 0.002) ** 2) / 2) ** 0.5
    assert runs.key == f"the rms difference is {rms:.2g} percentage points"


def test_near_one_the_distance_from_one_is_compared(load):
    keys = {"measure": "availability", "set": {"lam": 2e-7}, "values": [{"value": 0.9999998}]}
    [row] = compared(load(UNIT), **keys)["references"][0]["rows"]
    assert (row["relative"], row["agrees"]) == (close(0.5, 1e-6), False)
    assert compared(load(UNIT), tolerance=2e-7, **keys)["references"][0]["rows"][0]["agrees"]


def test_runs_sensitivities_and_importance(load, write):
    table = write("Run,mu,seen\n1,1,0.01\n2,4,0.002\n3,8,\n", "seen.csv")
    found = compared(load(UNIT), runs=table, column="seen")["references"][0]
    gaps = [down(mu=1) - 0.01, down(mu=4) - 0.002]
    assert [found["bias"], found["rms"]] == close(
        [sum(gaps) / 2, (sum(x * x for x in gaps) / 2) ** 0.5], 1e-10
    )
    [row] = compared(load(UNIT), sensitivities={"mu": -1})["references"][0]["rows"]
    assert row["ours"]["value"] == close(-2 / 2.01)
    pair = load(rbd({"a": "probability = 0.9", "b": "probability = 0.8"}, "series(a, b)"))
    [row] = compared(pair, importance={"birnbaum": {"a": 0.75}})["references"][0]["rows"]
    assert row["difference"] == close(0.05)


def test_effects_in_any_order_and_through_a_negative_alias():
    results = doe.run(
        {
            "model": lambda a, b, c: {"y": 3 * a + b},
            "responses": ["y"],
            "factors": {name: [-1, 1] for name in "abc"},
            "design": {"kind": "fractional", "generators": ["c = -a*b"]},
            "reference": [{"source": "s", "effects": {"a": 6, "c*b": -5}}],
        }
    )
    assert [row["ours"]["value"] for row in results["references"][0]["rows"]] == close([6, -6])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "one of values"),
        ({"values": []}, "no values"),
        ({"values": [{"value": 1, "at": {"muu": 1}}]}, "muu"),
        ({"values": [{"value": "1"}]}, "a number"),
        ({"values": [{"value": 1}], "tolerance": "5"}, "percentage"),
        ({"values": [{"value": 1}], "measure": "uptime"}, "uptime"),
        ({"effects": {"lam": 1}}, "factor"),
        ({"sensitivities": {"nu": 1}}, "nu"),
        ({"importance": {"birnbaun": {"unit": 1}}}, "birnbaun"),
        ({"importance": {"birnbaum": {"unti": 1}}}, "unti"),
    ],
)
def test_bad_references(load, keys, message):
    with pytest.raises(doe.InputError, match=message):
        compared(load(UNIT), **keys)


def test_sweep_cases_and_their_ratios(load):
    cases = {"slow": {"mu": 1}, "fast": {"mu": 4}}
    sweep = {"parameter": "lam", "values": [0.5, 1], "cases": cases, "ratio_of": "slow"}
    results = run(load(UNIT), sweep=[sweep])
    ratios = [each["ratios"]["unavailability"] for each in results["sweeps"][0]["runs"][2:]]
    assert ratios == close([4.5 / 1.5, 5 / 2])
    assert "falls from 3 to 2.5 for “fast”" in findings(results, "sweeps")[0].text
    for change, message in (({"ratio_of": "slwo"}, "slwo"), ({"set": {"lam": 1}}, "itself")):
        with pytest.raises(doe.InputError, match=message):
            run(load(UNIT), sweep=[sweep | change])


def test_curves_that_coincide_are_pointed_out(load):
    def swept(series):
        sweep = {"parameter": "lam", "values": [0.5, 1], "series": {"mu": series}}
        return run(load(UNIT), sweep=[sweep])

    same, apart = swept([2, 2.000001]), swept([2, 3])
    [finding] = findings(same, "sweeps")
    assert "rises from 0.2 to 0.333. The 2 curves agree to four digits" in finding.text
    assert ["hides another" in str(sweeps.build(x).blocks) for x in (same, apart)] == [True, False]


def test_halving_is_solved_and_not_extrapolated(load):
    results = run(load(UNIT), responses=["downtime"], set={"lam": 2})
    changes = {row["name"]: row for row in results["halving"]["downtime"]["changes"]}
    assert [changes["lam"]["to"], changes["mu"]["to"]] == [1, 4]
    assert changes["lam"]["change"] == close(8760 * (1 / 3 - 1 / 2))  # the slope says −1,095
    [claim] = claims_of(results)["sensitivity"]
    assert (claim.example.to, claim.example.result.value) in [(x, close(8760 / 3)) for x in (1, 4)]
    assert "lowers it from 4380 to 2920 h a year" in claim.finding(Variables(results)).text


def test_a_probability_is_not_doubled(load):
    model = load(rbd({"a": "probability = 0.99", "b": "mttf = 100, mttr = 1"}, "series(a, b)"))
    results = run(model)
    assert [row["name"] for row in results["halving"]["unavailability"]["changes"]] in (
        ["b.mttf", "b.mttr"],
        ["b.mttr", "b.mttf"],
    )
    claim = claims_of(results)["sensitivity"][0]
    nudge = claim.example
    assert (nudge.name, nudge.percent < 0) == ("a.probability", True)
    assert nudge.change == close(-nudge.percent / 100 * 0.99 * 100 / 101)
    assert "% in a.probability raises it by about" in claim.finding(Variables(results)).text


def test_labels_reach_the_report(load):
    words = 'lam = { value = 0.01, label = "faults per h", description = "From the log." }'
    results = run(load(UNIT.replace("lam = 0.01", words)), responses=["mttf"])
    assert results["labels"]["lam"] == {
        "label": "faults per h",
        "description": "From the log.",
        "unit": "per h",
    }
    assert [finding.text for finding in findings(results, "sensitivity")] == [
        "mttf is most sensitive to faults per h. Halving faults per h raises it from 100 to 200 h."
    ]
    with pytest.raises(doe.InputError, match="lable"):
        load(UNIT.replace("lam = 0.01", 'lam = { value = 1, lable = "x" }'))


def test_a_net_without_a_system_has_a_campaign(load):
    model = load(UNIT[: UNIT.index("[system]")])
    [only] = run(model, responses=["P{#down}"])["runs"]
    assert only["responses"]["P{#down}"] == close(down())
