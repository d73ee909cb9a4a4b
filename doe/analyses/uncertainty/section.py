"""The responses' distributions, and how sure the ranking of components is."""

import math

from doe.analyses.global_sensitivity import drawn
from doe.analyses.global_sensitivity.result import Result as GlobalResult
from doe.analyses.importance.wording import word_for
from doe.analyses.uncertainty.claims import (
    chance_words,
    condition_words,
    interval_ends,
    is_constant,
)
from doe.analyses.uncertainty.result import FirstRank, Result, Summary, TargetProbability
from doe.document.blocks import Results, Section
from doe.document.figures import bars, lines
from doe.document.numbers import percent, shown
from doe.document.variables import Variable, Variables


def build(results: Results) -> Section:
    section, result, variables = Section("Uncertainty"), Result.read(results), Variables(results)
    has_results = result.uncertainty or result.target_probability
    if has_results and not GlobalResult.read(results).global_:
        drawn.add_tables(section, result, variables)
    if result.target_probability:
        _target(section, result.target_probability, variables)
    for response, found in result.uncertainty.items():
        if not is_constant(found.quantiles):
            _distribution(section, variables[response], found)
        _percentiles(section, variables[response], found)
    for measure, rows in result.first_rank.items():
        if len(rows) > 1:  # a single component is always first
            _first_ranks(section, measure, rows, variables)
    return section


def _target(section: Section, found: TargetProbability, variables: Variables) -> None:
    chances = [(condition_words(each, variables), each.chance) for each in found.conditions]
    if len(chances) > 1:
        chances.append(("all of these together", found.chance))
    cells = [[words, percent(x.probability), *interval_ends(x)] for words, x in chances]
    caption = (
        f"The share of the {found.samples:,} points that meet the target, and the 95% interval of "
        "that probability."
    )
    if found.undecided:
        caption += (
            f" At {found.undecided:,} of them the simulation is too noisy to tell, and the "
            "interval allows for that."
        )
    columns = ["Condition", "Probability", "From", "To"]
    section.table(caption, columns, cells, name="target-probability")


def _distribution(section: Section, response: Variable, found: Summary) -> None:
    quantiles = [response.scaled(each) for each in found.quantiles]
    figure = lines.distribution(quantiles, response.scaled(found.baseline), response.titled)
    caption = (
        f"The distribution of {response.label}, from {found.samples:,} points with seed "
        f"{found.seed}. The mean is {response.value(found.mean.written())} and the standard "
        f"deviation {response.change(found.sd)}. Dotted lines mark 5%, 50% and 95%."
    )
    section.figure(f"uncertainty-{response.name}", figure, caption)


def _percentiles(section: Section, response: Variable, found: Summary) -> None:
    def margin(value: float) -> str:
        return shown(response.scaled(value), 2, signed=True) if math.isfinite(value) else "–"

    cells = [
        [f"{x.percent}%", response.bare(x.estimate.written(), 4), margin(x.below), margin(x.above)]
        for x in found.percentiles
    ]
    caption = f"Percentiles of {response.label}, and how far each may be off (95% confidence)."
    if any("–" in row for row in cells):
        caption += " A dash means that there are too few points to tell."
    columns = ["Percentile", response.titled, "Down to", "Up to"]
    section.table(caption, columns, cells, name=f"percentiles-{response.name}", reference=True)


def _first_ranks(
    section: Section, measure: str, rows: list[FirstRank], variables: Variables
) -> None:
    winners = [row for row in rows if row.probability > 0]
    top = winners[: bars.MOST_BARS]
    chances = [row.probability for row in top]
    figure = bars.ranked_bars(
        [variables[row.name].label for row in top],
        [100 * x for x in chances],
        [chance_words(x) for x in chances],
        "Probability of ranking first (%)",
    )
    caption = (
        f"How often each component ranks first by {word_for(rows[0].by)} for "
        f"{variables[measure].label}. Tied components share the place."
    )
    if len(top) < len(winners):
        caption += f" The first {len(top)} of {len(winners):,}."
    elif len(top) < len(rows):
        caption += " The others never rank first."
    section.figure(f"first-rank-{measure}", figure, caption)
