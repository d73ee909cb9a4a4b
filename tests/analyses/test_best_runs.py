"""The best runs, the runs that meet a target and the failed runs, against closed forms."""

import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest

import doe
from doe.analyses.best_runs import ranking, section
from doe.analyses.best_runs.claims import BestRun, Front, RunsOnTarget, claims
from doe.analyses.findings import Priority
from doe.analyses.runs import claims as failures
from doe.campaign.results import strict
from doe.document.figures import style
from doe.document.tables import block_values
from tests.helpers import UNIT, close, rbd

COPIES = [1, 2, 3]
STAGES = rbd(
    {"a": 'mttf = 9, mttr = 1, copies = "m"', "b": 'mttf = 99, mttr = 1, copies = "n"'},
    "series(parallel(a), parallel(b))",
    "parameters = { m = 1, n = 1, limit = 0.002 }",
)
COST = "3 * m + 5 * n"


def unavailability(m, n):
    return 1 - (1 - 0.1**m) * (1 - 0.01**n)


def stages(load, target, **more):
    campaign = {"model": load(STAGES), "responses": ["unavailability", COST], "what_if": False}
    campaign["factors"] = {"m": COPIES, "n": COPIES}
    campaign["labels"] = {COST: {"label": "cost"}}
    return doe.run(
        campaign | {"improve": {"target": target, "parameters": [], "duplicate": []}} | more
    )


def with_goal(function, goal="max", **factors):
    campaign = {"model": function, "responses": "y", "factors": factors, "what_if": False}
    return doe.run(campaign | ({"labels": {"y": {"goal": goal}}} if goal else {}))


def of_kind(results, kind):
    """Read the claims as `doe report` does, from JSON, in which infinity is text."""
    stored = json.loads(json.dumps(strict(dict(results))))
    return [claim for claim in claims(stored) if isinstance(claim, kind)]


def test_the_report_opens_with_the_cheapest_run_that_meets_the_target(load):
    results = stages(load, "unavailability <= 0.0105")
    points = {
        (m, n): (3 * m + 5 * n, unavailability(m, n)) for m, n in itertools.product(COPIES, COPIES)
    }
    meeting = sorted((cost, key) for key, (cost, down) in points.items() if down <= 0.0105)
    cost, (m, n) = meeting[0]
    assert results["findings"][0]["text"] == (
        f"{len(meeting)} of the 9 runs keep unavailability within 0.0105. "
        f"The lowest cost among them is {cost}, with m = {m}, n = {n}."
    )
    front = sorted(
        p for p in points.values() if not any(q[0] <= p[0] and q[1] < p[1] for q in points.values())
    )
    assert of_kind(results, Front)[0].points == len(front) < 9
    with style.styled():
        blocks = {block["name"]: block for block in section.build(results).blocks}
    rows = block_values(blocks["non-dominated-runs"])
    assert [float(row[2]) for row in rows] == [cost for cost, _ in front]
    assert [float(row[1]) for row in rows] == close([down for _, down in front], 1e-9)
    assert [row[2] for row in block_values(blocks["runs-on-target"])] == [x for x, _ in meeting]
    (chart,) = (block["figure"] for block in blocks.values() if "figure" in block)
    assert chart.axes[0].lines[-1].get_ydata()[0] == 0.0105


@pytest.mark.parametrize(
    ("target", "meeting"),
    [
        ("unavailability <= limit", 2),
        ("0.2% >= unavailability", 2),
        ("unavailability < 1e-9", 0),
        (f"{COST} <= 13", 3),
        (f"{COST} < 13", 2),
    ],
)
def test_the_bound_of_a_target(load, target, meeting):
    (claim,) = of_kind(stages(load, target), RunsOnTarget)
    assert claim.meeting == meeting
    if not meeting:
        assert claim.extreme.value["value"] == close(unavailability(3, 3), 1e-9)


@pytest.mark.parametrize("target", ["unavailability <= limit * m", "downtime <= 20"])
def test_a_target_that_the_runs_cannot_be_compared_with(load, target):
    assert not of_kind(stages(load, target), RunsOnTarget)


def test_availabilities_that_round_to_one_are_still_ranked(load):
    model = load(
        rbd({"a": 'mttf = 1e9, mttr = 1, copies = "n"'}, "parallel(a)", "parameters.n = 2")
    )
    campaign = {"model": model, "responses": "availability", "factors": {"n": [2, 4, 3]}}
    (claim,) = of_kind(doe.run(campaign | {"what_if": False}), BestRun)
    assert (claim.best.settings, claim.best.ties) == ({"n": 4}, 0)


def test_a_best_run_between_the_ends_is_an_answer_and_ties_are_counted():
    results = with_goal(lambda a, b: -((a - 2) ** 2) + 0 * b, a=[1, 2, 4], b=[0, 1])
    (claim,) = of_kind(results, BestRun)
    assert (claim.best.settings["a"], claim.best.ties, claim.priority) == (2, 1, Priority.ANSWER)
    assert results["findings"][0]["text"].endswith("It ties with 1 other run.")


def test_the_corner_of_a_screening_does_not_open_the_report():
    results = with_goal(lambda a, b, c: a * b / c, a=[8, 12], b=[80, 120], c=[0.8, 1.2])
    (claim,) = of_kind(results, BestRun)
    assert claim.best.value["value"] == close(12 * 120 / 0.8)
    assert not any("highest" in finding["text"] for finding in results["findings"])


def test_without_a_goal_no_run_is_best():
    results = with_goal(lambda a: a, None, a=[1, 2, 3])
    assert not claims(results) and not section.build(results).blocks


def test_infinite_and_failed_runs():
    results = with_goal(lambda a: [1, math.nan, math.inf, 2][a], a=[0, 1, 2, 3])
    assert of_kind(results, BestRun)[0].best.settings == {"a": 2}


def test_replicates_are_averaged_and_tie_within_their_noise():
    """The luckiest single run is at q, but p has the highest mean."""
    table = pd.DataFrame({"kind": list("pqr") * 3, "y": [10, 11, 1, 10.2, 9, 2, 9.8, 9.4, 3]})
    results = doe.run({"data": table, "responses": "y", "labels": {"y": {"goal": "max"}}})
    best = of_kind(results, BestRun)[0].best
    assert (best.settings, best.value["value"]) == ({"kind": "p"}, close(10))
    assert (best.ties, best.noise) == (1, "known")


def test_simulated_values_tie_within_their_intervals(load):
    campaign = {"model": load(UNIT), "responses": "unavailability", "method": "simulation"}
    campaign |= {"factors": {"mu": [0.2, 2, 2.001]}, "simulation": {"seed": 1, "precision": 0.1}}
    best = of_kind(doe.run(campaign | {"what_if": False}), BestRun)[0].best
    assert best.settings["mu"] >= 2 and (best.ties, best.noise) == (1, "known")


def test_failed_runs_are_the_first_finding(load):
    campaign = {"model": load(UNIT), "responses": "mttf", "factors": {"lam": [1, -1, 2, -2]}}
    results = doe.run(campaign | {"what_if": False})
    (claim,) = failures.claims(results)
    assert (claim.failed, claim.runs, claim.first) == (2, 4, 2)
    assert results["findings"][0]["text"].startswith("2 of the 4 runs have no result")


def test_a_long_table_has_the_same_front(monkeypatch):
    monkeypatch.setattr(ranking, "_LONG_TABLE", 1000)
    down, cost = np.random.default_rng(0).integers(400, size=(2, 5000)).astype(float)
    cost += 400 - down
    pair = [ranking.Ranking("", "min", 0.0, x, 0 * x) for x in (down, cost)]
    lowest = [down[cost <= each].min() for each in np.unique(cost)]
    assert down[ranking._non_dominated(*pair)].tolist() == list(dict.fromkeys(lowest))


def conflicting(up, down):
    table = pd.DataFrame({"kind": list("pqr"), "up": up, "down": down})
    labels = {"up": {"goal": "max"}, "down": {"goal": "min"}}
    return doe.run({"data": table, "responses": ["down", "up"], "labels": labels})


@pytest.mark.parametrize(
    ("up", "priority"),
    [
        ([400, 404, 300], None),
        ([400, 420, 300], Priority.DETAIL),
        ([400, 800, 300], Priority.LEADING),
        ([98, 99, 97], Priority.LEADING),  # as availabilities, these lose twice as much
    ],
)
def test_a_trade_off_is_told_by_its_size(up, priority):
    results = conflicting(up, down=[1, 3, 9])
    assert [x.priority for x in of_kind(results, Front)] == [priority] * bool(priority)
    if priority is None:
        (claim,) = of_kind(results, BestRun)
        assert (claim.best.settings, claim.also, claim.nearly) == ({"kind": "p"}, (), ("up",))


def test_the_runs_on_target_have_what_they_share_and_their_best(load):
    """With m = 1 the unavailability is above 0.1, and with n = 1 it is above 0.01."""
    factors = {"m": [1, 3], "n": [1, 2, 3, 4, 5, 6, 7]}
    results = stages(load, "unavailability <= 0.002", responses="unavailability", factors=factors)
    text = results["findings"][0]["text"]
    assert "6 of the 14 runs" in text and "All have m = 3. The lowest unavailability is" in text
    with style.styled():
        blocks = {block["name"]: block for block in section.build(results).blocks}
    assert len(blocks["runs-on-target"]["rows"]) == 6
