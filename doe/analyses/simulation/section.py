"""What was simulated and how well, and the cross-check against the exact solution."""

from doe.analyses.phrases import titled_change
from doe.analyses.simulation.claims import SUMMARY_TABLE
from doe.analyses.simulation.result import CrossCheck, Result
from doe.document.blocks import Results, Section
from doe.document.figures import lines
from doe.document.numbers import joined, level, number, percent, shown
from doe.document.variables import Variable, Variables
from doe.document.wording import one_of_each

_SWEEP = "sweep of "


def build(results: Results) -> Section:
    section, result, variables = Section("Simulation"), Result.read(results), Variables(results)
    summary = result.simulation
    if summary is None:
        return section
    tasks = [
        _SWEEP + variables[task.removeprefix(_SWEEP)].label if task.startswith(_SWEEP) else task
        for task in summary.tasks
    ]
    caption = (
        f"What was simulated, for {joined(tasks, 6)}. Points share their random numbers, and "
        "replicates have their own."
        + (" Rare events were made frequent by splitting." if summary.splitting else "")
    )
    facts = {
        "Values": level(summary.estimates),
        "Precision asked": percent(summary.precision),
        "Time limit (s)": shown(summary.time_limit),
        "Stopped by the limit": level(summary.stopped_by_time_limit),
        "Seed": summary.seed,
    }
    section.table(caption, list(facts), [list(facts.values())], name=SUMMARY_TABLE)
    section.bullets(one_of_each([f"Simulated because {reason}." for reason in summary.reasons]))
    section.notes(one_of_each(summary.cautions))
    for response, rows in result.cross_check.items():
        _cross_check(section, variables[response], rows)
    return section


def _cross_check(section: Section, response: Variable, rows: list[CrossCheck]) -> None:
    gaps = [[response.scaled(gap) for gap in _gaps(row)] for row in rows]
    label = titled_change("Simulated less exact", response)
    figure = lines.intervals([str(row.run) for row in rows], gaps, "Run", label)
    caption = (
        f"The simulated {response.label} less the exact one, with its 95% interval. Each run was "
        "simulated anew for this, with random numbers of its own."
    )
    section.figure(f"cross-check-{response.name}", figure, caption)
    cells = [
        [
            row.run,
            response.bare(row.exact.written()),
            response.bare(row.simulated.written()),
            shown(gap[0], 2, signed=True),
            "yes" if row.agrees else "no",
        ]
        for row, gap in zip(rows, gaps, strict=True)
    ]
    columns = ["Run", "Exact", "Simulated", "Difference", "Inside"]
    section.table(f"Exact and simulated {response.titled}.", columns, cells, reference=True)


def _gaps(row: CrossCheck) -> list[float]:
    """Return the estimate and the ends of its interval, each less the exact value."""
    exact, found = row.exact, row.simulated
    if exact.split and found.split and found.split_ends:
        return [x - exact.split[1] for x in (found.split[1], *found.split_ends)]
    return [number(x) - exact.value for x in (found.value, found.low, found.high)]
