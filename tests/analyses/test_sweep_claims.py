"""What the findings say about a sweep, against closed forms and against the model itself."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import doe
from doe.analyses.findings import Priority, findings_of
from doe.analyses.sweeps import section
from doe.analyses.sweeps import statements as say
from doe.analyses.sweeps.claims import claims
from doe.campaign.results import to_json
from doe.document.blocks import slug
from doe.document.figures import style
from doe.document.variables import Variables
from tests.helpers import FIELD, UNIT, close, command, rbd, smp, value

FORMULAS = UNIT.replace("mu = 2", "mu = 2\nx = 1.5\nk = 1.5")
TESTED = rbd({"valve": "failure_rate = 1e-5, test_interval = 730"}, "valve")


def swept(model, responses, campaign=None, **sweep):
    """Return the results as `doe report` would read them."""
    keys = {"model": model, "responses": responses, "sweep": [sweep]} | (campaign or {})
    return json.loads(to_json(dict(doe.run(keys))))


def said(results, kind):
    """Return the only claim of a kind with its text, and check the form of all the findings."""
    with style.styled():
        names = {block.get("name") for block in section.build(results).blocks}
    findings = [(claim, claim.finding(Variables(results))) for claim in claims(results)]
    for _, finding in findings:
        assert len(finding.text.split()) < 50 and slug(finding.evidence) in names
    [(claim, finding)] = [each for each in findings if isinstance(each[0], kind)]
    return claim, finding.text


def kinds(results):
    return [type(claim) for claim in claims(results)]


def axes_of(results):
    with style.styled():
        return next(x["figure"] for x in section.build(results).blocks if "figure" in x).axes[0]


def test_more_edge_cores_are_slower_under_overload():
    model = doe.load(FIELD / "edge/edge.toml")
    queues = {"EQ": 1, "FQ": 1, "FC": 2}
    sweep = {"parameter": "AD", "range": [0.003, 0.03], "points": 8, "series": {"EC": [2, 4]}}
    results = swept(model, ["MRT"], {"set": queues, "sensitivity": {"steps": False}}, **sweep)
    claim, text = said(results, say.Crossing)
    assert (claim.upper.settings, claim.lower.settings) == ({"EC": 4}, {"EC": 2})
    for share, sign in ((0.9999, 1), (1.0001, -1)):
        at = queues | {"AD": share * claim.place.middle}
        assert sign * (value(model, "MRT", EC=4, **at) - value(model, "MRT", EC=2, **at)) > 0
    assert text in [each["text"] for each in results["findings"]]


@pytest.mark.parametrize(
    ("response", "series"),
    [("x * (k + 1) - x * k", [0.1, 0.7]), ("1 + 1e-4 * k * (x - 2)", [1.5, 2.5])],
    ids=["round-off", "too small to matter"],
)
def test_curves_that_hardly_differ_do_not_cross(load, response, series):
    results = swept(load(FORMULAS), [response], parameter="x", range=[1, 3], series={"k": series})
    assert kinds(results) == [say.Trend]


def test_a_trough_is_found_between_the_points(load):
    results = swept(load(FORMULAS), ["x + 7 / x"], parameter="x", range=[1, 10], points=5)
    claim, text = said(results, say.Extreme)
    assert claim.turns[0].place.middle == close(math.sqrt(7), 1e-4)
    assert text == "x + 7 / x is lowest at x = 2.65 (5.29)."
    del results["sweeps"][0]["events"]  # as the first release stored it
    assert "between x = 1 and 5.5 (5.4 at 3.25)" in said(results, say.Extreme)[1]


def test_a_function_is_called_only_at_the_points_of_the_sweep():
    calls = []
    model = lambda x=1.0: calls.append(x) or {"y": -((x - 2.2) ** 2)}  # noqa: E731
    results = swept(model, ["y"], parameter="x", values=[0.5, 1.5, 2.5, 3.5])
    assert "highest between x = 1.5 and 3.5" in said(results, say.Extreme)[1]
    assert set(calls) <= {0.5, 1, 1.5, 2.5, 3.5}


def test_noise_is_neither_a_peak_nor_a_crossing(load):
    model = load(FORMULAS)
    sweep = {"parameter": "x", "range": [1, 9], "points": 6, "series": {"k": [1.5, 2.5]}}
    results = swept(model, ["unavailability"], **sweep)
    random = np.random.default_rng(0)
    del results["sweeps"][0]["events"]
    for run in results["sweeps"][0]["runs"]:
        estimate = run["responses"]["unavailability"] = 1 / 3 + random.normal(0, 0.012)
        run["intervals"]["unavailability"] = {"low": estimate - 0.03, "high": estimate + 0.03}
    assert "stays within the noise of about" in said(results, say.Trend)[1]
    for run in results["sweeps"][0]["runs"]:
        run["intervals"] = {}
    assert {say.Crossing, say.Extreme} <= set(kinds(results))


def test_a_saw_tooth_has_its_true_period_and_height(load):
    sweep = {"parameter": "t", "range": [0, "0.3 y"], "points": 30}
    results = swept(load(TESTED), ["unavailability(t)"], **sweep)
    claim, text = said(results, say.SawTooth)
    [teeth], height = claim.teeth, -math.expm1(-1e-5 * 730)
    assert [teeth.period, teeth.place.middle, teeth.value.value] == close([730, 730, height], 2e-4)
    assert "drops every 30.4 d. Its highest value is 0.00727, at t = 30.4 d" in text
    assert max(axes_of(results).lines[0].get_ydata()) == close(height, 2e-4)


@pytest.mark.parametrize("step", [730, 700, 365])
def test_a_saw_tooth_that_the_points_miss_is_not_described(load, step):
    sweep = {"parameter": "t", "range": [1, 1 + 24 * step], "target": "unavailability(t) <= 0.005"}
    results = swept(load(TESTED), ["unavailability(t)"], **sweep)
    claim, _ = said(results, say.TooFewPoints)
    assert kinds(results) == [say.TooFewPoints] and claim.priority is Priority.WARNING
    assert claim.value.value == close(-math.expm1(-1e-5 * (claim.at % 730)), 1e-6)


@pytest.mark.parametrize("points", [7, 25])
def test_small_teeth_on_a_curve_that_rises_from_zero_are_not_called_level(load, points):
    blocks = {"valve": "failure_rate = 3e-8, test_interval = 720", "pump": "mttf = 1e5, mttr = 90"}
    sweep = {"parameter": "t", "range": [0, "2 y"], "points": points}
    results = swept(load(rbd(blocks, "series(valve, pump)")), ["unavailability(t)"], **sweep)
    assert kinds(results) == [say.TooFewPoints]


def test_every_curve_is_told_and_a_sweep_opens_the_report_once(load):
    targets = ["k * x <= 6", "x / k <= 0.1"]
    sweep = {"parameter": "x", "range": [1, 8], "series": {"k": [1, 2, 3, 4, 9]}, "target": targets}
    results = swept(load(FORMULAS), ["k * x", "x / k"], **sweep)
    found = findings_of(results)
    assert [each.text for name, each in found.opening if name == "sweeps"] == [
        "For k = 1, 2, 3 and 4, k * x stays within 6 up to x = 6, 3, 2 and 1.5. "
        "For k = 9, it misses the target over the whole range of x."
    ]
    assert "In all 5 curves, x / k misses the target (≤ 0.1) over the whole range of x." in [
        each.text for _, each in found.others
    ]


def test_a_bare_bound_beside_another_display_unit_gets_a_note(load):
    labels = {"labels": {"mttf": {"show_as": "min"}}}
    sweep = {"parameter": "lam", "values": [0.1, 2], "target": "mttf >= 5"}
    assert any(
        "5 means 300 min" in x for x in swept(load(UNIT), ["mttf"], labels, **sweep)["notes"]
    )


def test_a_reliability_curve_has_a_linear_axis_and_its_median_comes_after_the_responses(load):
    sweep = {"parameter": "t", "range": [0, 700], "responses": ["reliability(t)"]}
    results = doe.run({"model": load(UNIT), "responses": ["mttf"], "sweep": [sweep]})
    assert axes_of(results).get_yscale() == "linear"
    assert said(results, say.Percentiles)[0].priority is Priority.SUPPORTING


@pytest.mark.parametrize("response", ["done", "reliability(t)", "1 - done"])
def test_percentiles_are_those_of_the_erlang_distribution(load, response):
    moves = [("a", "b", 'rate = "r"'), ("b", "c", 'rate = "r"')]
    model = load(smp(["c"], moves, '[parameters]\nr = 1\n[measures]\ndone = "unreliability(t)"'))
    sweep = {"parameter": "t", "range": [0, 3], "points": 4, "series": {"r": [2.5, 1]}}
    claim, text = said(swept(model, [response], **sweep), say.Percentiles)
    found = [place.middle for pair in claim.passages for each in pair for place in each.places]
    assert found == close(stats.gamma(2).ppf([0.5, 0.95, 0.5]) / [2.5, 2.5, 1], 1e-5)
    assert text.startswith("For r = 2.5 and 1 per h, ")
    assert text.endswith("of 0.671 and 1.68 h, and a 95th percentile of 1.9 h and over 3 h.")
    assert ("median time to failure" in text) == (response == "reliability(t)")


def test_a_curve_that_only_looks_like_a_distribution_has_no_percentiles(load):
    sweep = {"parameter": "t", "range": [0, 10], "set": {"lam": 5, "mu": 0.01}}
    claim, _ = said(swept(load(UNIT), ["unavailability(t)"], **sweep), say.Knee)
    exact = [5 / 5.01 * -math.expm1(-5.01 * t) for t in claim.levels]
    assert [each.value for each in claim.values] == close(exact, 1e-8)
    assert claim.levels_off and exact[1] > 0.9 * exact[2]
    assert claim.place.low < math.log(10) / 5.01 < claim.place.high


def test_a_target_is_met_up_to_a_limit_that_errs_on_the_safe_side(load):
    campaign = {"improve": {"target": "unavailability <= 0.07", "parameters": ["lam"]}}
    results = swept(load(UNIT), ["unavailability"], campaign, parameter="lam", range=[0.01, 1])
    claim, text = said(results, say.TargetMet)
    assert claim.passages[0].places[0].middle == close(2 * 0.07 / 0.93, 1e-5)  # 0.15054
    assert text == "Unavailability stays within 0.07 up to lam = 0.15 per h."
    assert list(axes_of(results).lines[-1].get_ydata()) == [0.07, 0.07]


@pytest.mark.parametrize(
    ("response", "target", "words"),
    [
        ("floor(x)", ">= 3", "from x = 3 on."),
        ("floor(x)", "> 3", "from x = 4 on."),
        ("(x - 3)^2", "<= 0.01", "from x = 2.9 to 3.1."),  # between two points
        ("(x - 3)^2", ">= 1", "up to x = 2, and again from 4."),
        ("x", "< 0", "misses the target (< 0) over the whole range of x."),
    ],
)
def test_where_a_target_is_met(load, response, target, words):
    sweep = {"parameter": "x", "range": [1.3, 5.5], "points": 5, "target": f"{response} {target}"}
    assert said(swept(load(FORMULAS), [response], **sweep), say.TargetMet)[1].endswith(words)


def test_a_gap_is_reported_and_never_bridged(load):
    sweep = {"parameter": "x", "values": [0.5, 2, 3.5], "target": "mttf <= 0.5"}
    model = load(FORMULAS.replace('rate = "lam"', 'rate = "if(x == 2, -1, x)"'))
    results = swept(model, ["mttf"], **sweep)
    assert said(results, say.TargetMet)[1].endswith("from x = 3.5 (not at 0.5) on.")
    assert findings_of(results).opening[0][1].text.startswith("1 of the 3 sweep points could not")


def test_bands_are_entered_where_the_model_passes_their_edges(load):
    bands = {"SIL 2": [1e-3, 1e-2], "SIL 3": [1e-4, "0.1%"]}
    results = swept(load(UNIT), ["unavailability"], parameter="lam", range=[1e-3, 0.1], bands=bands)
    claim, _ = said(results, say.BandsPassed)
    [route] = claim.routes
    assert [route.start, *(label for _, label in route.moves)] == ["SIL 3", "SIL 2", ""]
    assert [place.middle for place, _ in route.moves] == close([2 / 999, 2 / 99], 1e-5)
    assert [text.get_text() for text in axes_of(results).texts] == ["SIL 3", "SIL 2"]


def test_one_response_against_another_in_their_own_units(load):
    labels = {"labels": {"mttf": {"label": "Life", "show_as": "min"}}}
    sweep = {"parameter": "lam", "values": [0.5, 2], "against": "mttf", "target": "mttf >= 1"}
    results = swept(load(UNIT), ["unavailability"], labels, **sweep)
    axes = axes_of(results)
    assert axes.get_xlabel() == "Life (min)"
    assert axes.lines[0].get_xydata().ravel().tolist() == close([120, 0.2, 30, 0.5])
    assert "at or above 60 min up to lam = 1 per h" in said(results, say.TargetMet)[1]


def test_each_axis_is_in_the_unit_of_its_own_range(load):
    sweeps = [{"parameter": "t", "range": [0, end], "points": 3} for end in ("90 min", "2 y")]
    results = doe.run({"model": load(UNIT), "responses": ["reliability(t)"], "sweep": sweeps})
    with style.styled():
        figures = [x["figure"].axes[0] for x in section.build(results).blocks if "figure" in x]
    found = [(axes.get_xlabel(), axes.lines[0].get_xdata()[-1]) for axes in figures]
    assert found == [("t (min)", close(90)), ("t (y)", close(2))]


def test_choices_have_no_order_and_so_no_events(load):
    sweep = {"parameter": "lam", "values": ["mu", "3 * mu", "mu / 3"]}
    results = swept(load(UNIT), ["unavailability"], **sweep)
    assert kinds(results) == [say.Trend]
    assert "goes from 0.25 to 0.75" in said(results, say.Trend)[1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"target": "mttf >= 3"}, "compares a response of the sweep"),
        ({"target": "unavailability = 3"}, "compares a response of the sweep"),
        ({"target": "unavailability <= lam"}, "which the sweep changes"),
        ({"target": "unavailability <= nu"}, "nu"),
        ({"target": "unavailability <= 2 h"}, "is a time"),
        ({"bands": {"a": [0, "2 h"]}}, "is a time"),
        ({"bands": {"a": [2, 1]}}, "the lower one first"),
        ({"bands": {"a": [0, 2], "b": [1, 3]}}, "overlap"),
        ({"against": "unavailability"}, "no other response"),
        ({"against": "mtff"}, "mtff"),
    ],
)
def test_bad_keys_are_refused_before_anything_is_solved(load, keys, message):
    sweep = {"parameter": "lam", "values": [1, 2]} | keys
    with pytest.raises(doe.InputError, match=message):
        doe.check({"model": load(UNIT), "responses": ["unavailability"], "sweep": [sweep]})


def test_a_sweep_of_t_needs_no_other_t(load):
    checked = command("check", FIELD / "edge/completion.toml")
    assert (checked.status, checked.err) == (0, "")
    sweep = {"parameter": "t", "values": [0, 50]}
    for others in ([], ["mttf"]):
        results = swept(load(UNIT), ["reliability(t)", *others], **sweep)
        assert results["sweeps"][0]["runs"][1]["responses"]["reliability(t)"] == close(
            math.exp(-0.5), 1e-9
        )
        assert results["responses"] == list(results["runs"][0]["responses"]) == others
        assert results["omitted"] == [] and results["evaluations"]["failed"] == 0
    with pytest.raises(doe.InputError, match='"t" has no value'):  # the factors' runs do need one
        swept(load(UNIT), ["reliability(t)"], {"factors": {"lam": [1, 2]}}, **sweep)
