"""The phrases that the findings, the section and the methods paragraph of a search share."""

from doe.analyses.best_runs.claims import shown_bound
from doe.analyses.optimization.fitted import Fitted
from doe.analyses.optimization.result import Constraint, Decision, Optimum
from doe.analyses.phrases import RELATIONS, in_all_digits, without_interval
from doe.campaign.records import Record
from doe.document.numbers import estimate_in, joined, number, shown
from doe.document.variables import Variable, Variables

_METHODS = {
    "enumeration": "enumeration",
    "sample": "a Sobol sample",
    "evolution": "differential evolution",
    "neighbours": "local search among neighbouring designs",
    "gradient": "sequential quadratic programming from several starts",
    "grid": "grids that were refined around the best local optima",
    "caps": "the ε-constraint method",
}
_MOST_DIGITS = 12


def setting(decision: Decision, design: Record, variable: Variable) -> str:
    """Show a factor of a design. A real one has all its digits, since just that was checked."""
    level = design["factors"][decision.name]
    if level is None:
        return "another"
    if decision.kind == "range" and not isinstance(level, str) and level not in decision.levels:
        return in_all_digits(variable.near(level), level)
    return variable.level(level)


def settings(optimum: Optimum, design: Record, variables: Variables) -> str:
    return ", ".join(
        f"{variables[each.name].label} = {setting(each, design, variables[each.name])}"
        for each in optimum.factors
    )


def value(optimum: Optimum, design: Record, name: str, variables: Variables) -> str:
    """Show a response of a design, with the digits that set it apart from a bound."""
    variable = variables[name]
    if decision := next((each for each in optimum.factors if each.name == name), None):
        is_real = decision.kind == "range"
        return (
            setting(decision, design, variable)
            if is_real
            else variable.level(design["responses"][name])
        )
    record = estimate_in(design, name)
    return without_interval(variable, record, digits(optimum, record, name, variable))


def digits(optimum: Optimum, record: Record, name: str, variable: Variable) -> int:
    """Return the digits at which a value does not look equal to a bound that it must not be."""
    own = [x for x in optimum.constraints if x.measure == name]
    bounds = [x.bound.value for x in own if x.bound and _must_differ(x, number(record["value"]))]
    for count in range(4, _MOST_DIGITS):
        if variable.bare(record["value"], count) not in [variable.bare(x, count) for x in bounds]:
            return count
    return 4


def _must_differ(constraint: Constraint, value: float) -> bool:
    """Whether a value on the bound would miss the constraint, or this value does."""
    if constraint.blocks or constraint.operator in ("<", ">"):
        return True
    gap = value - constraint.bound.value if constraint.bound else 0.0
    return {"<=": gap > 0, ">=": gap < 0}.get(constraint.operator, False)


def condition(constraint: Constraint, variables: Variables) -> str:
    """Show a constraint in the user's labels and units, if its bound is one number."""
    if constraint.bound is None:
        return constraint.text
    variable, relation = variables[constraint.measure], RELATIONS.get(constraint.operator)
    symbol = relation.symbol if relation else "="
    return f"{variable.label} {symbol} {shown_bound(constraint.bound, variable)}"


def conditions(constraints: list[Constraint], variables: Variables) -> str:
    return joined([condition(each, variables) for each in constraints], 6)


def coverage(optimum: Optimum) -> str:
    """Say in a sentence how far the result can be relied on."""
    search = optimum.search
    if optimum.proven:
        return f"This is proven: all {search.examined:,} designs were examined."
    if optimum.fitted and not search.stopped_by:
        return "These are predictions, to be confirmed by runs."
    if search.stopped_by:
        return f"This is not proven: the budget ended the search after {_examined(optimum)}."
    if search.unknown:
        return "This is not proven, since some designs have no result."
    if search.simulated:
        return "This is not proven: the values are simulated."
    if not search.repeatable:
        return "This is not proven: the values changed when they were computed again."
    return f"This is from a search of {_examined(optimum)}, and is not proven."


def _examined(optimum: Optimum) -> str:
    search = optimum.search
    if search.designs is None or search.designs == search.examined:
        return f"{search.examined:,} design{'s' if search.examined > 1 else ''}"
    total = f"{search.designs:,}" if search.designs < 10**10 else _power(search.designs)
    return f"{search.examined:,} of the {total} designs"


def _power(count: int) -> str:
    return shown(count, 2) if count < 10**300 else f"over 1e{len(str(count)) - 1}"


def headline(optimum: Optimum) -> str:
    """Return a few words for the line under the title."""
    if optimum.fitted:
        return "optimised on the fit"
    if optimum.search.methods == ["enumeration"] and not optimum.search.stopped_by:
        return f"all {_examined(optimum)} examined"
    return f"a search of {_examined(optimum)}"


def region(fitted: Fitted, variables: Variables) -> list[str]:
    """Return the sentences that say which settings of a table's factors were searched."""
    hull = joined([variables[name].label for name in fitted.hull], 8)
    sentences = ["Each factor was kept within the range, or to the levels, of the runs."]
    if hull:
        sentences.append(f"Together, {hull} were kept within the convex hull of the runs.")
    held = {"blocks": "Blocks were averaged.", "covariates": "Covariates were at their means."}
    return sentences + [held[each] for each in fitted.held]


def method(optimum: Optimum, variables: Variables) -> list[str]:
    """Return the sentences that say what was sought and how."""
    search, goals = optimum.search, {"min": "minimise", "max": "maximise"}
    aims = [f"{goals[x.goal]} {variables[x.measure].label}" for x in optimum.objectives]
    chosen = joined([variables[each.name].label for each in optimum.factors], 8)
    given = optimum.constraints and f", subject to {conditions(optimum.constraints, variables)}"
    sentences = [f"The aim was to {joined(aims, 8)} over {chosen}{given or ''}."]
    if optimum.goals:
        joins = joined([variables[each.measure].label for each in optimum.goals], 8)
        sentences.append(
            f"The desirability is Derringer and Suich's weighted geometric mean for {joins}."
        )
    if search.examined == search.designs:
        sentences.append(f"All {_examined(optimum)} were examined.")
    else:
        used = joined([_METHODS[name] for name in search.methods] or ["a sample"], 8)
        sentences.append(
            f"The search examined {_examined(optimum)}, by {used} (seed {search.seed}). "
            "It does not prove that no other design is better."
        )
    if search.unknown:
        sentences.append(f"Designs without a result ({search.unknown:,}) were left out.")
    if optimum.fitted:
        source = "The values are predictions of the fitted models, and were not confirmed by a run."
        return [*sentences, source, *region(optimum.fitted, variables)]
    again = "simulated again with new random numbers" if search.simulated else "solved again"
    return [*sentences, f"Each reported design was {again}, at its printed values."]
