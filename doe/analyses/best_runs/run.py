"""Compute the bound of the target. All else about the best runs is read from the runs."""

import math
from contextlib import suppress

from doe.analyses.analysis import Analysis
from doe.analyses.best_runs.result import Result, Target
from doe.analyses.improve.config import Config
from doe.analyses.improve.run import plan
from doe.analyses.values import Value
from doe.campaign.probing import at_point
from doe.campaign.study import Study
from doe.language import syntax
from doe.language.errors import DoeError
from doe.language.parser import parse


def run(study: Study) -> Result | None:
    campaign = study.campaign
    section, target = campaign.config(Config).improve, plan(campaign)
    if not (target and section and section.target and campaign.design.factors):
        return None
    responses = {each.value.replace(" ", ""): each.value for each in campaign.responses}
    response = responses.get(target.measure.value.replace(" ", ""))
    if response is None:
        return None
    with suppress(DoeError):  # the section on what to improve reports a bound without a value
        compiled = campaign.model.compiled(campaign.base)
        used = compiled.reaching([compiled.measure(target.bound)]) | compiled.size_names
        comparison = parse(section.target)
        if _has_names(parse(target.bound)) and any(
            factor.name in used or factor.name not in compiled.parameters
            for factor in campaign.design.factors
        ):
            return None  # each run may have a bound of its own
        bound = Value.of(*at_point(study, target.bound, campaign.base))
        strict = isinstance(comparison, syntax.Operation) and comparison.operator in ("<", ">")
        if math.isfinite(bound.value):
            goal = "max" if target.better > 0 else "min"
            found = Target(response=response, goal=goal, bound=bound, strict=strict)
            return Result(run_target=found)
    return None


def _has_names(node: syntax.Node) -> bool:
    return any(isinstance(part, syntax.Reference | syntax.Call) for part in syntax.walk(node))


ANALYSIS = Analysis(run, needs=("runs",))
