"""How the iteration between submodels converged."""

from doe.analyses.fixed_point.claims import VALUES_TABLE
from doe.analyses.fixed_point.result import Loop, Result
from doe.document.blocks import MOST_ROWS, Results, Section
from doe.document.figures import lines
from doe.document.numbers import joined, shown
from doe.document.variables import Variables

_ROUND_OFF = 1e-16


def build(results: Results) -> Section:
    section, variables = Section("Fixed point"), Variables(results)
    loops = Result.read(results).fixed_points
    rows = [
        [
            variables[name].label,
            variables[name].value(value, 7),
            loop.iterations,
            shown(loop.error_estimate, 1),
        ]
        for loop in loops
        for name, value in loop.parameters.items()
    ]
    section.table(
        "Where the iteration settled at its slowest point, and its largest estimated relative "
        "error at any point. That leaves out the error of the approximation itself, in which each "
        "submodel sees only averages of the others.",
        ["Parameter", "Value", "Iterations", "Relative error"],
        rows[:MOST_ROWS],
        len(rows),
        name=VALUES_TABLE,
    )
    for loop in loops:
        if loop.iterations > 1:
            _convergence(section, loop, variables)
    return section


def _convergence(section: Section, loop: Loop, variables: Variables) -> None:
    names = joined([variables[name].label for name in loop.parameters], 6)
    changes = {"change": [max(change, _ROUND_OFF) for change in loop.changes]}
    figure = lines.curves(range(1, loop.iterations + 1), changes, "Iteration", "Relative change")
    caption = (
        f"The largest relative change of {names} that each iteration called for, at the slowest "
        "point."
    )
    if min(loop.changes) < _ROUND_OFF:
        caption += f" A change below {shown(_ROUND_OFF, 1)} is drawn at that value."
    section.figure("fixed-point", figure, caption)
