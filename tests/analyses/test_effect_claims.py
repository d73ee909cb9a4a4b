"""What the findings and charts say about effects, against functions whose effects are known."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import doe
from doe.analyses.effects import cautions, section
from doe.analyses.effects.claims import FurtherEffect, Leader, Peak, Significant, claims
from doe.analyses.findings import Priority, findings_of
from doe.document.figures import marks, style
from doe.document.figures.levels import wrapped_title
from doe.document.variables import Variables
from tests.helpers import close, rbd, value

SIGNS = [-1, 1]


def study(function, responses="y", design=None, analysis=None, **factors):
    campaign = {"model": function, "responses": responses, "factors": factors, "what_if": False}
    more = {"design": design, "analysis": analysis}
    return doe.run(campaign | {key: x for key, x in more.items() if x})


def measured(function, replicates=2, noise=0.1, **levels):
    rows = list(itertools.product(*levels.values())) * replicates
    table = pd.DataFrame(rows, columns=list(levels))
    return table.assign(y=function(table) + np.random.default_rng(1).normal(0, noise, len(table)))


def of_kind(results, kind):
    return [claim for claim in claims(results) if isinstance(claim, kind)]


def blocks(results):
    """Return the section's blocks by name, and check that every finding points at one."""
    with style.styled():
        found = {x["name"]: x for x in section.build(results).blocks if x.get("name")}
    for claim in claims(results):
        finding = claim.finding(Variables(results))
        assert finding.evidence.lower() in found and len(finding.text.split()) < 50
    return found


def test_the_leader_is_told_once_in_the_users_words_and_units(load):
    parameters = 'parameters = { fix = { value = 2, label = "Repair time" }, life = 1000 }'
    unit = {"a": 'mttf = "life", mttr = "fix"'}
    model = load(rbd(unit, "a", f'time_unit = "h"\n{parameters}'))
    results = doe.run(
        {
            "model": model,
            "responses": ["unavailability", "mean_down_time"],
            "factors": {"fix": ["90 min", "8 h"], "life": [1000, 1100]},
            "labels": {"unavailability": {"label": "Outage", "show_as": "%"}},
            "what_if": False,
        }
    )
    (leader,) = of_kind(results, Leader)
    at = [[value(model, "unavailability", fix=x, life=y) for y in (1000, 1100)] for x in (1.5, 8)]
    change = np.mean(at[1]) - np.mean(at[0])
    assert [step.average for step in leader.steps] == close([change, 6.5])
    assert (
        "Repair time matters most for Outage and mean_down_time. Going from 90 min to 8 h raises "
        f"Outage by {100 * change:.3g} percentage points"
    ) in leader.finding(Variables(results)).text
    found = blocks(results)
    assert found["pareto-unavailability"]["figure"].axes[0].patches[0].get_width() == close(
        100 * change
    )
    first = marks.marks_of(found["main-effects-unavailability"]["figure"])[0].fields
    assert first == {"Repair time": 1.5, "mean Outage (%)": close(100 * np.mean(at[0]))}
    assert found["effects-unavailability"]["rows"][0][1] == "Repair time"


@pytest.mark.parametrize(
    ("function", "levels", "held"),
    [
        (lambda a, b, c: a * (3 + 4 * b), SIGNS, 1),
        (lambda a, b, c: a * (3 + 2 * b + 2 * c), SIGNS, 2),  # neither reverses it alone
        (lambda a, b, c: a * (3 + 4 * (b == 2) - 4 * (b == 0)), [0, 1, 2], 1),
    ],
)
def test_an_effect_that_changes_sign_is_not_told_as_an_average(function, levels, held):
    results = study(function, a=SIGNS, b=levels, c=SIGNS)
    (leader,) = of_kind(results, Leader)
    (step,) = leader.steps
    assert step.factor == "a" and step.reverses and len(step.cases[0].held) == held
    for case in step.cases:
        at = {"c": 1} | case.held
        assert case.change == close(function(step.end, **at) - function(step.start, **at))
    text = leader.finding(Variables(results)).text
    assert "raises y by 14" in text and "lowers it by 2" in text and "average" not in text


def test_a_lesser_factor_that_changes_sign_has_a_finding():
    results = study(lambda a, b, c: 9 * a + 4 * b + c * (1 + 3 * b), a=SIGNS, b=SIGNS, c=SIGNS)
    steps = {x.steps[0].factor: x.steps[0] for x in of_kind(results, FurtherEffect)}
    assert steps["b"].average == close(8) and not steps["b"].cases
    assert steps["c"].cases == (({"b": 1}, close(8)), ({"b": -1}, close(-4)))


@pytest.mark.parametrize(("weight", "tie"), [(1, "exact"), (0.97, "near"), (0.9, "")])
def test_a_tie_is_called_a_tie(weight, tie):
    (leader,) = of_kind(study(lambda a, b: a - weight * b, a=SIGNS, b=SIGNS), Leader)
    assert leader.tie == tie
    assert leader.shares == close(
        [1 / (1 + weight**2), weight**2 / (1 + weight**2)][: 1 + bool(tie)]
    )


def test_a_formula_of_the_parameters_gets_no_finding(load):
    model = load(rbd({"a": 'mttf = "x", mttr = 1'}, "a", "parameters = { x = 9, price = 1 }"))
    campaign = {"model": model, "responses": ["mttf", "x * price"], "what_if": False}
    results = doe.run(campaign | {"factors": {"x": [9, 10], "price": [1, 5]}})
    assert {name for claim in claims(results) for name, _ in claim.responses} == {"mttf"}


def test_charts_leave_out_what_cannot_be_seen():
    def function(a, b, c, d):
        return 10 * a + 5 * b + 0.01 * c + 2 * a * b + 0.001 * c * d

    found = blocks(study(function, a=SIGNS, b=SIGNS, c=SIGNS, d=SIGNS))
    assert [x.get_width() for x in found["pareto-y"]["figure"].axes[0].patches] == close(
        [20, 10, 4]
    )
    assert "3 largest of 15 terms; the rest are too small to see" in found["pareto-y"]["caption"]
    assert len(found["interactions-y"]["figure"].axes) == 1
    additive = study(lambda a, b: a + 2 * b + 1e-4 * a * b, a=SIGNS, b=SIGNS)
    assert "interactions-y" not in blocks(additive)


def test_a_poor_fit_is_said_first():
    table = pd.DataFrame(np.random.default_rng(0).uniform(-1, 1, (300, 2)), columns=["a", "b"])
    table["y"] = table.a + 2 * np.sin(20 * table.b)
    results = doe.analyze(table, "y", plots=[])
    columns = np.column_stack([table.a**i * table.b**j for i in range(3) for j in range(3 - i)])
    residual = np.linalg.lstsq(columns, table.y, rcond=None)[1][0]
    (fit,) = of_kind(results, cautions.PoorFit)
    assert fit.r2 == close(1 - residual / (299 * table.y.var()), 1e-9)
    assert results["findings"][0]["text"].startswith("The fitted terms explain only")
    assert len(results["findings"]) == 1  # b matters most, which the polynomial cannot show
    assert "The fit explains only" in blocks(results)["main-effects-y"]["caption"]
    fair = doe.analyze(table.assign(y=table.y + 2 * table.a), "y", plots=[])  # R² is about 0.6
    assert fair["findings"][1]["text"].startswith("Among the fitted terms, a matters most")


def test_an_aliased_leader_and_a_poor_prediction_are_warnings():
    half = {"kind": "fractional", "runs": 4}
    results = study(lambda a, b, c: a * b, design=half, a=SIGNS, b=SIGNS, c=SIGNS)
    (aliased,) = of_kind(results, cautions.Aliased)
    assert aliased.chains == ((("c",), ("a", "b")),) and aliased.priority is Priority.WARNING
    # In the other half c = -ab, so each prediction has the wrong sign.
    assert of_kind(results, cautions.PoorPrediction)[0].share_of_range == close(1)
    additive = study(lambda a, b, c: 3 * c + a, design=half, a=SIGNS, b=SIGNS, c=SIGNS)
    assert of_kind(additive, cautions.Aliased)[0].priority is Priority.SUPPORTING


def test_only_what_stands_out_from_the_noise_is_told():
    real = doe.analyze(measured(lambda t: 3 * t.A, A=SIGNS, B=SIGNS), "y", plots=[])
    assert of_kind(real, Significant)[0].terms == (("A",),)
    assert "interactions-y" not in blocks(real)
    table = measured(lambda t: 0, A=SIGNS, B=SIGNS).assign(y=[1, 2, 3, 4, 4, 3, 2, 1.5])
    idle = doe.analyze(table, "y")
    assert of_kind(idle, cautions.Unproven) and not of_kind(idle, Leader)


def test_curvature_and_lack_of_fit_are_warnings():
    corners = measured(lambda t: t.A, A=SIGNS, B=SIGNS)
    curved = pd.concat([corners, measured(lambda t: 5, 3, A=[0], B=[0])])
    assert [x.curvature for x in of_kind(doe.analyze(curved, "y"), cautions.LackOfFit)] == [True]
    twisted = doe.analyze(measured(lambda t: 9 * t.A + t.A * t.B, A=SIGNS, B=SIGNS), "y", order=1)
    assert [x.curvature for x in of_kind(twisted, cautions.LackOfFit)] == [False]


def test_a_factor_that_only_infinite_runs_vary_is_a_warning():
    results = study(lambda a, b: math.inf if b > 0 else a, a=SIGNS, b=SIGNS)
    assert of_kind(results, cautions.Inseparable)[0].terms == (("b",),)
    assert of_kind(results, cautions.RunsLeftOut)[0].left_out == 2
    blocks(results)


def test_the_peak_of_a_surface():
    table = measured(
        lambda t: 9 - (t.A - 0.3) ** 2 - 2 * (t.B + 0.2) ** 2, 2, 1e-6, A=[-1, 0, 1], B=[-1, 0, 1]
    )
    (peak,) = of_kind(doe.analyze(table, "y", continuous=["A", "B"]), Peak)
    assert (peak.nature, peak.point) == ("maximum", close({"A": 0.3, "B": -0.2}, 1e-4))
    assert peak.predicted.value == close(9, 1e-6)


def test_notes_use_the_labels():
    table = measured(lambda t: t.a + t.b, 1, a=[1, 2, 3], b=[1, 2, 3])
    labels = {"a": {"label": "Load"}, "b": {"label": "Speed"}}
    campaign = {"data": table, "responses": "y", "labels": labels, "analysis": {"plots": []}}
    with style.styled():
        notes = [x["text"] for x in section.build(doe.run(campaign)).blocks if x["type"] == "note"]
    assert "No run is repeated, so Load × Speed serves as the error." in notes


def test_a_reversal_within_the_noise_is_not_called_one():
    """At B = -1 the effect of A is -1, and the two runs of each setting differ by 2."""
    table = measured(lambda t: t.A * (10 + 10.5 * t.B), noise=0, A=SIGNS, B=SIGNS)
    table["y"] += np.repeat([-1, 1], 4)
    results = doe.analyze(table, "y", plots=[])
    (claim,) = [x for x in of_kind(results, FurtherEffect) if x.steps[0].factor == "A"]
    assert [case.change for case in claim.steps[0].cases] == close([41, -1])
    assert "depends on B" in claim.finding(Variables(results)).text


def test_leaders_that_tie_have_a_size():
    results = study(lambda a, b: a - 0.99999 * b, a=SIGNS, b=SIGNS)
    assert results["findings"][0]["text"] == (
        "a and b matter most for y. They tie: each explains 50% of the variation. "
        "Taking a from −1 to 1 raises y by 2 on average."
    )


def test_the_next_factor_names_its_equal_and_does_not_head_the_section():
    results = study(lambda a, b, c: 2 * a + b + c, a=SIGNS, b=SIGNS, c=SIGNS)
    finding = of_kind(results, FurtherEffect)[0].finding(Variables(results))
    assert "b comes next for y, about level with c." in finding.text and finding.only_opens


@pytest.mark.parametrize("own", [False, True])
def test_a_response_that_restates_another_has_no_charts_or_findings(load, own):
    measures = 'measures = { downtime = "a.mttr / a.mttf^2" }' if own else ""
    model = load(rbd({"a": "mttf = 9, mttr = 1"}, "a", f'time_unit = "h"\n{measures}'))
    campaign = {"model": model, "responses": ["availability", "nines", "downtime"]}
    results = doe.run(campaign | {"factors": {"a.mttr": [1, 9], "a.mttf": [90, 99]}})
    charted = {name.removeprefix("pareto-") for name in blocks(results) if "pareto" in name}
    assert charted == {"downtime", *["availability"] * own}
    assert "effects-nines" in blocks(results)
    found = findings_of(results)
    assert not any("nines" in x.text.lower() for _, x in found.opening + found.others if x.topic)


def test_noise_gets_one_warning_and_no_surface_unless_it_is_asked_for():
    table = measured(lambda t: 0, A=SIGNS, B=SIGNS).assign(y=[1, 2, 3, 4, 4, 3, 2, 1.5])
    usual = doe.analyze(table, "y")
    assert len(usual["findings"]) == 1 and "contour-y" not in blocks(usual)
    asked = blocks(doe.analyze(table, "y", plots=["contour"]))
    assert "the pattern may be chance" in asked["contour-y"]["caption"]


def test_a_unit_is_not_wrapped_alone():
    rows = [wrapped_title("mean time to flood (h a year)", x, 3).split("\n") for x in range(16, 30)]
    assert all(each[-1].endswith("flood (h a year)") for each in rows)
