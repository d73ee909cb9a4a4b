"""Effects: for each response, the Pareto chart, the plots of means, and the tables."""

from doe.analyses.effects import fit_section, pareto, plots, selection_section
from doe.analyses.effects.response import Response, responses_of
from doe.analyses.effects.result import Effect
from doe.document.blocks import MOST_ROWS, Results, Section, rank_cells
from doe.document.figures import bars
from doe.document.numbers import joined, percent, shown, within

_FEWEST_ROWS = 8


def build(results: Results) -> Section:
    section, responses = Section("Effects"), responses_of(results)
    for name in (name for name, rows in results.get("effects", {}).items() if not rows):
        selection_section.add(section, results, name)
    if not responses:
        return section
    if any(response.has_ranking for response in responses):
        section.text(
            "An effect is the mean response at a factor's high level less that at its low level. "
            "The interaction A × B is half the difference that B makes to the effect of A. A "
            "term's share is its part of the response's variation over the runs."
        )
    # A note that holds for every response is said once.
    notes = [response.notes for response in responses]
    common = [note for note in notes[0] if all(note in own for own in notes)]
    section.notes(common)
    charted = [response for response in responses if not response.restates]
    # With many responses, each gets a shorter chart and table.
    most = max(_FEWEST_ROWS, min(MOST_ROWS, 32 // len(charted)))
    for response in charted:
        if len(charted) > 1:
            section.heading(response.variable.opening)
        section.notes([note for note in response.notes if note not in common])
        selection_section.add(section, results, response.name)
        if response.has_ranking:
            pareto.add(section, response, min(most, bars.MOST_BARS))
        plots.add(section, response)
        if response.has_ranking:
            _table(section, response, most)
        fit_section.add(section, response)
        for other in (each for each in responses if each.restates == response.name):
            section.text(
                f"{other.variable.opening} follows from {response.variable.label}, so it has no "
                "charts of its own. The appendix lists its effects."
            )
            _table(section, other, most)
    return section


def _table(section: Section, response: Response, most: int) -> None:
    rows, details, variable = response.rows, response.details, response.variable
    if not rows:
        return
    # Terms that are exactly zero are no news, but a test of any size is.
    top = [row for row in rows[:most] if row.share > 0 or row.test] or rows[:1]
    columns = {
        "Rank": rank_cells([row.rank for row in rows])[: len(top)],
        "Term": [response.variables.term(row.factors) for row in top],
    }
    if any(row.effect is not None for row in top):
        precision = variable.scaled(details.precision)
        columns[f"Effect ({response.unit})" if response.unit else "Effect"] = [
            "–" if row.effect is None else within(variable.scaled(row.effect), precision)
            for row in top
        ]
    columns["Share"] = [percent(row.share) for row in top]
    tests = [row.test for row in top]
    if details.noisy and any(x and x.low is not None for x in tests):
        columns[f"{100 * (1 - details.alpha):g}% interval"] = [
            f"{shown(variable.scaled(x.low))} to {shown(variable.scaled(x.high))}"
            if x and x.low is not None
            else "–"
            for x in tests
        ]
    if any(x and x.p is not None for x in tests):
        columns["p"] = [shown(x.p, 3) if x and x.p is not None else "–" for x in tests]
    if details.random and any(tests):
        columns["Error df"] = [shown(x.df_error) if x else "–" for x in tests]
    if any(row.aliases for row in top):
        columns["Aliased with"] = [_aliases(response, row) for row in top]
    section.table(
        f"Effects on {variable.label}.",
        list(columns),
        list(zip(*columns.values(), strict=True)),
        details.terms,
        len(rows),
        name=response.block("effects"),
        reference=True,
        ranked_by="Share",
    )


def _aliases(response: Response, row: Effect) -> str:
    """Name the aliases of up to two factors, or of the term's own order."""
    order = max(len(row.factors), 2)
    named = [response.term(alias) for alias in row.aliases if alias.count("*") < order]
    return joined(named, 2) or ("terms of higher order" if row.aliases else "")
