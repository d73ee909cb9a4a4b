"""What a report says in words, and where."""

import pytest

import doe
from doe.analyses.comparison import claims as comparison
from doe.analyses.effects import run as effects
from doe.analyses.simulation import section as simulation
from doe.document.wording import one_of_each
from doe.report import compose, notebook
from tests.helpers import UNIT, rbd, standby


def disagreements(results):
    return sum(isinstance(each, comparison.Disagreement) for each in comparison.claims(results))


def test_cautions_that_differ_in_a_name_are_said_once_with_every_name():
    opening = "Splitting makes rare exponential and immediate firings frequent, but not those of"
    names = ["t1", "t2", "wear[1, 2]", "wear[1, 3]", '"pump 1"', '"pump 2"', "a-1", "a-2"]
    named = [f"{opening} {name}: they may have been missed." for name in names]
    spans = [f"It had not settled in runs of {x} time units." for x in ("1,200", "0.5", "1e+07")]
    summary = {"estimates": 9, "stopped_by_time_limit": 0, "precision": 0.02, "seed": 0}
    summary["time_limit"] = 30
    summary |= {"tasks": ["design"], "splitting": True, "reasons": [], "cautions": spans + named}
    blocks = simulation.build({"simulation": summary}).blocks
    notes = [block["text"] for block in blocks if block["type"] == "note"]
    others = f"The same holds for {', '.join(names[1:-1])} and {names[-1]}."
    assert notes == [f"{spans[0]} results.json has 2 more like it.", f"{named[0]} {others}"]
    assert one_of_each(named[:3]) == named[:3]


@pytest.mark.parametrize(("kept", "words"), [(30, "the first 30"), (31, "them all")])
def test_captions_count_the_terms_that_are_not_kept(monkeypatch, kept, words):
    monkeypatch.setattr(effects, "_MOST_TERMS", kept)
    campaign = {"model": lambda a, b, c, d, e: a * b * c * d * e, "responses": "y"}
    results = doe.run(campaign | {"factors": {x: [1, 2] for x in "abcde"}, "what_if": False})
    blocks = [block for section in notebook.sections_of(results) for block in section.blocks]
    captions = " ".join(block.get("caption", "") for block in blocks)
    assert "largest of 31 terms" in captions and f"of 31; results.json has {words}." in captions


@pytest.mark.parametrize(
    ("response", "y", "disagree"),
    [
        ("x^2 * y", [0.5, 1.5], True),
        ("x^1.05 * y", [0.5, 1.5], False),  # scaled sensitivities of 1.05 and 1
        ("x^2 * y", [0.9799, 1.0201], False),  # effects of 0.04 and 0.0402
    ],
)
def test_factors_that_nearly_tie_are_no_disagreement(load, response, y, disagree):
    model = load(rbd({"a": "probability = 0.9"}, "a", "parameters = { x = 1.0, y = 1.0 }"))
    campaign = {"model": model, "responses": response, "factors": {"x": [0.99, 1.01], "y": y}}
    results = doe.run(campaign | {"ranges": {}})
    assert [row["sensitivity"] for row in results["comparison"][response]] == [2, 1]
    assert disagreements(results) == disagree


@pytest.mark.parametrize(("margin", "disagree"), [(0.01, True), (0.11, False)])
def test_indices_within_their_intervals_are_no_disagreement(margin, disagree):
    sobol = [
        {"name": name, "total": total, "total_conf": margin, "rank": rank}
        for name, total, rank in (("a", 0.6, 1), ("b", 0.4, 2))
    ]
    campaign = {
        "model": lambda a, b: a + 9 * b,
        "responses": "y",
        "ranges": {},
        "global": {"samples": 16},
    }
    results = dict(
        doe.run(campaign | {"factors": {"a": [0, 1], "b": [0, 1]}, "set": {"a": 1, "b": 1}})
    )
    results["global"] = {"y": {"sobol": sobol}}
    results["global_details"]["y"]["sobol"]["converged"] = True
    results["comparison"] = {
        "y": [{"name": "a", "range": 2, "sobol": 1}, {"name": "b", "range": 1, "sobol": 2}]
    }
    assert disagreements(results) == disagree


@pytest.mark.parametrize(("mttf", "disagree"), [(200, True), (102, False)])
def test_components_that_nearly_tie_are_no_disagreement(load, mttf, disagree):
    """In series b is down for longer, and a fails more often: by 2%, or twice as often."""
    blocks = {"a": "mttf = 100, mttr = 1", "b": f"mttf = {mttf}, mttr = 5"}
    results = doe.run({"model": load(rbd(blocks, "series(a, b)")), "responses": "unavailability"})
    assert disagreements(results) == disagree


@pytest.mark.parametrize("asked", [False, True])
def test_a_missing_ranking_is_a_finding_only_if_it_was_asked_for(load, asked):
    campaign = {"model": load(standby("exponential(mean=x)")), "responses": "unavailability"}
    results = doe.run(campaign | ({"importance": {}} if asked else {}))
    sections = compose.compose(results).sections
    telling = [each.title for each in sections if "declares no components" in str(each.blocks)]
    assert telling == ["Findings" if asked else "What was left out"]


def test_a_whole_report_has_no_section_on_what_it_lacks(load):
    sections = compose.compose(doe.run({"model": load(UNIT), "responses": "mttf"})).sections
    assert "What was left out" not in [each.title for each in sections]
