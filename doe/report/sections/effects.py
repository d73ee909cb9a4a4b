"""Effects: the Pareto chart, main effects, interactions."""

from collections.abc import Sequence

from doe.report.document import MOST_ROWS, Results, Row, Section, labelled, leaders, rank_cells
from doe.report.figures import bars, lines
from doe.report.figures.style import BLUE, ORANGE
from doe.report.numbers import joined, level, number, percent, shown, with_unit

_MOST_PANELS, _MOST_LINES = 12, 8
_NEAR_TIE, _NOTABLE = 0.9, 0.01


def build(results: Results) -> Section:
    section = Section("Effects")
    if "effects" not in results:
        return section
    section.text(
        "An effect is the mean response at a factor's high level "
        "less that at its low level. A*B is "
        "an interaction: half the difference that B makes to the "
        "effect of A. A term's share is its "
        "part of the response's variation over the runs."
    )
    levels = {factor["name"]: factor["levels"] for factor in results["design"]["factors"]}
    told: list[object] = []  # availability and downtime, say, tell the same story
    for response, rows in results["effects"].items():
        section.heading(response)
        section.notes(results.get("effect_notes", {}).get(response, []))
        shares = [(row["term"], round(row["share"], 6)) for row in rows[:3]]
        sentences = _findings(results, response, rows, levels)
        section.findings.append(" ".join(sentences[:1] if shares in told else sentences))
        told.append(shares)
        _pareto(section, results, response, rows)
        _mean_plots(section, results, response, rows, levels)
        _table(section, response, rows)
    return section


def _pareto(section: Section, results: Results, response: str, rows: Sequence[Row]) -> None:
    top = [row for row in rows[: bars.MOST_BARS] if row["share"] > 0]
    names, shares = [row["term"] for row in top], [percent(row["share"]) for row in top]
    if all(row["effect"] is not None for row in top):
        effects = [number(row["effect"]) for row in top]
        figure = bars.ranked_bars(
            names,
            [abs(effect) for effect in effects],
            [
                f"{shown(effect, signed=True)}  ({share})"
                for effect, share in zip(effects, shares, strict=True)
            ],
            f"size of the effect on {labelled(results, response)}",
            ["positive effect" if effect > 0 else "negative effect" for effect in effects],
            {"positive effect": BLUE, "negative effect": ORANGE},
        )
        caption = (
            f"Pareto chart of the effects on {response}, with each term's share of the variation."
        )
    else:
        figure = bars.ranked_bars(
            names,
            [100 * row["share"] for row in top],
            shares,
            f"share of the variation of {response} (%)",
        )
        caption = (
            f"Pareto chart for {response}. A term with more than two levels has "
            "no single effect, so the bars are shares."
        )
    rest = f" The {len(top)} largest of {len(rows):,} terms." if len(rows) > len(top) else ""
    section.figure(f"pareto-{response}", figure, caption + rest)


def _mean_plots(
    section: Section, results: Results, response: str, rows: Sequence[Row], levels: Row
) -> None:
    means, label = results["means"][response], f"mean {labelled(results, response)}"
    strongest = [row["term"] for row in rows if len(row["factors"]) == 1][:_MOST_PANELS]
    main = {
        name: (levels[name], values) for name, values in means["main"].items() if name in strongest
    }
    some = (
        f" The {len(main)} strongest of {len(means['main'])} factors."
        if len(main) < len(means["main"])
        else ""
    )
    if main:
        figure = lines.main_effects(main, means["overall"], means["baseline"], label)
        section.figure(
            f"main-effects-{response}",
            figure,
            f"Mean {response} at each level. The dotted line is the overall mean.{some}",
        )
    pairs = []
    for pair in means["pairs"]:
        (first, second), table = pair["factors"], pair["means"]
        if len(levels[second]) > len(levels[first]):
            first, second, table = second, first, list(zip(*table, strict=True))
        if len(levels[second]) <= _MOST_LINES:
            pairs.append(lines.Pair(first, levels[first], second, levels[second], table))
    if pairs:
        caption = (
            f"The strongest interactions for {response}. Parallel lines mean "
            "that the two factors act independently."
        )
        section.figure(
            f"interactions-{response}", lines.interactions(pairs, means["baseline"], label), caption
        )
    elif len(means["main"]) > 1:
        section.text(
            "There is no interaction plot: no pair of factors shows an "
            "interaction that these runs can estimate."
        )


def _table(section: Section, response: str, rows: Sequence[Row]) -> None:
    top = rows[: bars.MOST_BARS] if len(rows) > MOST_ROWS else rows
    aliased = any(row["aliases"] for row in top)
    cells = [
        [
            rank,
            row["term"],
            "–" if row["effect"] is None else shown(row["effect"], 6, signed=True),
            percent(row["share"]),
        ]
        + [_aliases(row)] * aliased
        for rank, row in zip(rank_cells(rows), top, strict=False)
    ]
    columns = ["Rank", "Term", "Effect", "Share"] + ["Aliased with"] * aliased
    section.table(f"Effects on {response}.", columns, cells, len(rows))


def _aliases(row: Row) -> str:
    """Those of up to two factors, or of the term's own order, by name."""
    order = max(len(row["factors"]), 2)
    named = [alias for alias in row["aliases"] if alias.count("*") < order]
    return joined(named, 2) or "terms of higher order" * bool(row["aliases"])


def _findings(results: Results, response: str, rows: Sequence[Row], levels: Row) -> list[str]:
    unit, first = results["units"].get(response, ""), rows[0]

    def change(row: Row) -> str:
        if row["effect"] is None or len(row["factors"]) > 1:
            return f"{percent(row['share'])} of the variation"
        low, high = (level(x) for x in levels[row["term"]])
        size = with_unit(shown(abs(row["effect"]), 3), unit)
        verb = "raises" if row["effect"] > 0 else "lowers"
        return (
            f"going from {low} to {high} {verb} it by {size} on average, "
            f"{percent(row['share'])} of the variation"
        )

    def name(row: Row) -> str:
        return (
            row["term"]
            if len(row["factors"]) == 1
            else f"The interaction of {joined(row['factors'])}"
        )

    tied = leaders(rows)
    if len(tied) > 1:
        sentences = [
            f"{joined([row['term'] for row in tied])} tie for the largest effect on "
            f"{response}, each with {percent(first['share'])} of the variation."
        ]
    else:
        sentences = [f"{name(first)} has the largest effect on {response}: {change(first)}."]
    for row in rows[len(tied) : len(tied) + 1]:
        if row["share"] >= _NOTABLE:
            close = row["share"] >= _NEAR_TIE * first["share"]
            sentences.append(
                f"{name(row)} {'is a close second' if close else 'comes next'}: {change(row)}."
            )
    for row in [row for row in rows if len(row["factors"]) == 2][:1]:
        if row["share"] >= _NOTABLE and row not in rows[: len(tied) + 1]:
            sentences.append(
                f"{joined(row['factors'])} interact ({percent(row['share'])}): "
                "the effect of one depends on the other."
            )
    for row in rows[:3]:
        confounded = [alias.lstrip("-") for alias in row["aliases"] if alias.count("*") <= 1]
        if confounded and row["share"] >= _NOTABLE:
            sentences.append(f"This design cannot tell {row['term']} from {joined(confounded, 2)}.")
            break
    return sentences
