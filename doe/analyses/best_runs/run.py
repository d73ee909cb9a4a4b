"""Compute the bound of the target. All else about the best runs is read from the runs."""

from dataclasses import replace

import numpy as np

from doe.analyses.analysis import Analysis
from doe.analyses.best_runs.result import Result, Target
from doe.analyses.conditions import response_named
from doe.analyses.improve.target import improve_conditions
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
    conditions = improve_conditions(campaign)
    if not (conditions and campaign.design.factors):
        return None
    found, faults = [], []
    for each in conditions:
        response = response_named(each.measure.value, campaign.responses)
        if response is None:
            faults.append(f'{each.measure.value} is not among the "responses"')
        elif (bound := _bound(campaign, each.bound)) is None:
            faults.append(f'the bound of "{each.text}" is not one number for all the runs')
        else:
            goal = "max" if each.better > 0 else "min"
            found.append(Target(response=response, goal=goal, bound=bound, strict=each.strict))
    if found and faults:  # a count on some of the conditions would pass for one on them all
        study.omit("The runs that meet the target", faults[0])
    return None if faults else Result(run_target=replace(found[0], also=found[1:]))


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
