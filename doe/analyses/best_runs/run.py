"""Compute the bound of the target. All else about the best runs is read from the runs."""

import numpy as np

from doe.analyses.analysis import Analysis
from doe.analyses.best_runs.result import Result, Target
from doe.analyses.improve.config import Config
from doe.analyses.improve.run import plan
from doe.analyses.values import Value
from doe.campaign.campaign import Campaign
from doe.campaign.factors import points_of
from doe.campaign.study import Study
from doe.engine.options import EXACT_ONLY
from doe.language import syntax
from doe.language.errors import DoeError
from doe.language.parser import parse
from doe.language.source import Scalar


def run(study: Study) -> Result | None:
    campaign = study.campaign
    section, target = campaign.config(Config).improve, plan(campaign)
    if not (target and section and section.target and campaign.design.factors):
        return None
    responses = {each.value.replace(" ", ""): each.value for each in campaign.responses}
    response = responses.get(target.measure.value.replace(" ", ""))
    if response is None:
        return None
    if (bound := _bound(campaign, target.bound)) is None:
        return None
    comparison = parse(section.target)
    strict = isinstance(comparison, syntax.Operation) and comparison.operator in ("<", ">")
    goal = "max" if target.better > 0 else "min"
    return Result(run_target=Target(response=response, goal=goal, bound=bound, strict=strict))


def _bound(campaign: Campaign, bound: Scalar) -> Value | None:
    """Return the value of a bound, if it is the same finite number in all the runs."""
    points = campaign.base
    if any(isinstance(x, syntax.Reference | syntax.Call) for x in syntax.walk(parse(bound))):
        points = points_of(campaign.design, points)
    try:
        found = campaign.source.evaluate([bound], points, True, options=EXACT_ONLY)
    except DoeError:  # the section on what to improve reports it
        return None
    values = found.measures[bound.value]
    rows = np.flatnonzero(np.isfinite(values.value))
    if not len(rows) or np.ptp(values.value[rows]):
        return None
    return Value.of(values.base[rows[0]], values.rest[rows[0]])


ANALYSIS = Analysis(run, needs=("runs",))
