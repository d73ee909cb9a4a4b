"""Effects: the Pareto chart, the plots of means, and the table."""

from collections.abc import Sequence

from doe.analyses.effects import findings, fit_section
from doe.analyses.effects.result import (
    Details,
    Effect,
    Lenth,
    Means,
    MeanTable,
    Result,
)
from doe.document.blocks import MOST_ROWS, Results, Section, labelled, rank_cells
from doe.document.figures import bars, diagnostics, mean_plots, surfaces
from doe.document.figures.style import BLUE, ORANGE
from doe.document.numbers import joined, level, number, percent, shown, within

_MOST_PANELS, _MOST_LINES = 12, 8
_SIGNS = {"positive effect": BLUE, "negative effect": ORANGE}


def build(results: Results) -> Section:
    section, result = Section("Effects"), Result.read(results)
    if not result.effects:
        return section
    section.text(
        "An effect is the mean response at a factor's high level "
        "less that at its low level. A*B is "
        "an interaction: half the difference that B makes to the "
        "effect of A. A term's share is its "
        "part of the response's variation over the runs."
    )
    told: list[object] = []  # availability and downtime, say, tell the same story
    for response, rows in result.effects.items():
        details, means = result.effect_details[response], result.means[response]
        name = details.label
        label = labelled(results, response) if name == response else name
        section.heading(name)
        section.notes(details.notes)
        shares = [(row.term, round(row.share, 6)) for row in rows[:3]]
        sentences = findings.sentences(results, result, response, again=shares in told)
        if shares not in told:
            sentences += findings.cautions(results, result, response)
        section.findings.append(" ".join(sentences))
        told.append(shares)
        alone = len(rows) == 1 and rows[0].effect is None and not details.noisy
        if not alone:  # its share is 100%, and there is no more to rank
            _pareto(section, rows, details, label, result.lenth.get(response))
        _mean_plots(section, rows, means, name, label)
        _further_plots(section, rows, means, details, label, result.lenth.get(response))
        if not alone:
            _table(section, name, rows, details)
        fit_section.add(section, result, response, label)
    return section


def _pareto(
    section: Section, rows: Sequence[Effect], details: Details, label: str, lenth: Lenth | None
) -> None:
    name, alpha, basis = details.label, details.alpha, details.basis
    margins: list[float] = []
    if basis in ("t", "lenth_t"):
        top = sorted(
            (row for row in rows if row.test),
            key=lambda row: -row.standardized,
        )[: bars.MOST_BARS]
        sizes = [row.standardized for row in top]
        texts, axis = [shown(size, 3) for size in sizes], f"standardized effect on {name}"
        marks = {f"t({1 - alpha / 2:g}, {shown(details.df)}) = {shown(details.line)}": details.line}
        error = "the residual error" if basis == "t" else "Lenth's pseudo standard error"
        caption = (
            f"Pareto chart of the effects on {name}, standardized by {error}. Bars "
            f"past the line are significant at α = {alpha:g}."
        )
    elif all(row.effect is not None for row in rows[: bars.MOST_BARS]):
        top = sorted(
            rows[: bars.MOST_BARS],
            key=lambda row: -round(abs(number(row.effect)) / (abs(number(rows[0].effect)) or 1), 9),
        )
        top = [row for row in top if row.effect] or top
        sizes, axis, marks = (
            [abs(number(row.effect)) for row in top],
            f"size of the effect on {label}",
            {},
        )
        texts = [
            f"{within(row.effect, details.precision, 4)}  ({percent(row.share)})" for row in top
        ]
        caption = f"Pareto chart of the effects on {name}, with each term's share of the variation."
        if basis == "simulation":
            margins = [number(row.test.high) - number(row.effect) for row in top if row.test]
            caption += f" Whiskers are {100 * (1 - alpha):g}% intervals of the simulation's noise."
        elif lenth:
            wider = lenth.simultaneous_margin
            marks = {
                f"Lenth's margin {shown(lenth.margin)}": lenth.margin,
                f"simultaneous margin {shown(wider)}": wider,
            }
            caption += (
                f" The margins are for α = {alpha:g}, from a pseudo "
                f"standard error of {shown(lenth.pse)}."
            )
            if not details.noisy:
                caption += " The model has no noise, so they only set the large effects apart."
    else:
        top, marks = (
            [row for row in rows[: bars.MOST_BARS] if row.share > 0] or list(rows[:1]),
            {},
        )
        sizes, texts = [100 * row.share for row in top], [percent(row.share) for row in top]
        axis = f"share of the variation of {name} (%)"
        caption = (
            f"Pareto chart for {name}. A term with more than two levels has "
            "no single effect, so the bars are shares."
        )
    signed = all(row.effect is not None for row in top)
    kinds = [
        "negative effect" if number(row.effect) < 0 else "positive effect" for row in top if signed
    ]
    figure = bars.ranked_bars(
        [row.term for row in top],
        sizes,
        texts,
        axis,
        kinds,
        _SIGNS if signed else None,
        marks,
        margins,
    )
    if details.terms > len(top):
        caption += f" The {len(top)} largest of {details.terms:,} terms."
    section.figure(f"pareto-{name}", figure, caption)


def _mean_plots(
    section: Section, rows: Sequence[Effect], means: Means, name: str, label: str
) -> None:
    kind = "Fitted mean" if means.fitted else "Mean"
    strongest = list(dict.fromkeys(row.factors[0] for row in rows if len(set(row.factors)) == 1))[
        :_MOST_PANELS
    ]
    main = {
        each.factors[0]: (each.levels[0], each.means)
        for each in means.main
        if each.factors[0] in strongest
    }
    if main:
        count = len(means.main)
        some = f" The {len(main)} strongest of {count} factors." if len(main) < count else ""
        figure = mean_plots.main_effects(main, means.overall, means.baseline, f"mean {label}")
        section.figure(
            f"main-effects-{name}",
            figure,
            f"{kind} {name} at each level. The dotted line is the overall mean.{some}",
        )
    pairs = [
        max(pair, pair.swapped(), key=lambda each: len(each.across_levels))
        for pair in map(_pair, means.pairs)
    ]
    if pairs := [pair for pair in pairs if len(pair.traced_levels) <= _MOST_LINES]:
        caption = (
            f"The strongest interactions for {name}. Parallel lines mean "
            "that the two factors act independently."
        )
        drawn = [{pair.across, pair.traced} for pair in pairs]
        if any(findings.confounded(row) for row in rows if set(row.factors) in drawn):
            caption += (
                " This design cannot tell them all from other interactions or factors, so what "
                "a panel shows may belong to those."
            )
        section.figure(
            f"interactions-{name}",
            mean_plots.interactions(pairs, means.baseline, f"mean {label}"),
            caption,
        )
    elif len(means.main) > 1:
        section.text(
            "There is no interaction plot: no pair of factors shows an "
            "interaction that these runs can estimate."
        )


def _further_plots(
    section: Section,
    rows: Sequence[Effect],
    means: Means,
    details: Details,
    label: str,
    lenth: Lenth | None,
) -> None:
    name, baseline, kind = (
        details.label,
        means.baseline,
        "fitted mean" if means.fitted else "mean",
    )
    if means.scores:
        by_t = details.basis in ("t", "lenth_t") and all(row.test for row in rows)
        values = [
            row.standardized * (-1 if number(row.effect) < 0 else 1) if by_t else number(row.effect)
            for row in rows
        ]
        marked = [
            row.significant if row.test else index < 3 and not details.basis
            for index, row in enumerate(rows)
        ]
        noise = 1.0 if by_t else lenth.pse if lenth else None
        figure = diagnostics.normal_plots(
            [row.term for row in rows],
            values,
            marked,
            means.scores,
            noise,
            "standardized effect" if by_t else "effect",
        )
        line = " Effects that are only noise lie along the line." if noise else ""
        section.figure(
            f"normal-plots-{name}",
            figure,
            f"Normal and half-normal plots of the effects on {name}.{line}",
        )
    pairs = [_pair(table) for table in means.matrix]
    if pairs and all(len(pair.traced_levels) <= _MOST_LINES for pair in pairs):
        caption = (
            f"Interaction matrix of the {kind} {name}: each column's factor "
            "across, with a line for each level of the row's."
        )
        section.figure(
            f"interaction-matrix-{name}",
            mean_plots.matrix(pairs, baseline, f"mean {label}"),
            caption,
        )
    if means.cube:
        caption = (
            f"Cube plot: the {kind} {label} at the corners of the "
            "three strongest two-level factors."
        )
        section.figure(f"cube-{name}", surfaces.cube(means.cube.written(), baseline), caption)
    if (table := means.surface) and surfaces.is_drawable(table.written()):
        held = joined(
            [f"{factor} = {level(value)}" for factor, value in (table.held or {}).items()], 8
        )
        source = "From the fitted terms, with any other factors at their middle."
        if table.held is not None:
            source = f"Solved from the model at each point of a grid{held and f', with {held}'}."
        for plot, draw in (("contour", surfaces.contour), ("surface", surfaces.surface)):
            if plot in means.plots:
                section.figure(
                    f"{plot}-{name}",
                    draw(table.written(), baseline, label),
                    f"{plot.capitalize()} plot of {name}. {source}",
                )


def _pair(table: MeanTable) -> mean_plots.Pair:
    (across, traced), levels = table.factors, table.levels
    return mean_plots.Pair(across, levels[0], traced, levels[1], table.means)


def _table(section: Section, name: str, rows: Sequence[Effect], details: Details) -> None:
    top = rows[: bars.MOST_BARS] if len(rows) > MOST_ROWS else rows
    columns = {
        "Rank": rank_cells([row.rank for row in rows])[: len(top)],
        "Term": [row.term for row in top],
        "Effect": [
            "–" if row.effect is None else within(row.effect, details.precision) for row in top
        ],
        "Share": [percent(row.share) for row in top],
    }
    tests = [row.test for row in top]
    if details.noisy and any(x and x.low is not None for x in tests):
        interval = [
            f"{shown(x.low)} to {shown(x.high)}" if x and x.low is not None else "–" for x in tests
        ]
        columns[f"{100 * (1 - details.alpha):g}% interval"] = interval
    if any(x and x.p is not None for x in tests):
        columns["p"] = [shown(x.p, 3) if x and x.p is not None else "–" for x in tests]
    if any(row.aliases for row in top):
        columns["Aliased with"] = [_aliases(row) for row in top]
    cells = list(zip(*columns.values(), strict=True))
    section.table(f"Effects on {name}.", list(columns), cells, details.terms, len(rows))


def _aliases(row: Effect) -> str:
    """Name the aliases of up to two factors, or of the term's own order."""
    order = max(len(row.factors), 2)
    named = [alias for alias in row.aliases if alias.count("*") < order]
    return joined(named, 2) or ("terms of higher order" if row.aliases else "")
