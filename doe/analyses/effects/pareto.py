"""The Pareto chart of a response: of its effects, its standardized effects or its shares."""

from collections.abc import Callable
from dataclasses import dataclass, field

from doe.analyses.effects.response import Response
from doe.analyses.effects.result import Effect
from doe.document.blocks import Section
from doe.document.figures import bars
from doe.document.figures.style import NEGATIVE, POSITIVE
from doe.document.numbers import joined, number, percent, shown, within

_SIGNS = {"positive effect": POSITIVE, "negative effect": NEGATIVE}
_VISIBLE = 0.02
"""A bar that is shorter than this share of the longest cannot be seen."""


@dataclass(frozen=True)
class _Chart:
    """What the bars of one kind of Pareto chart measure."""

    size: Callable[[Effect], float]
    text: Callable[[Effect], str]
    axis: str
    caption: str
    lines: dict[str, float] = field(default_factory=dict)
    whiskers: bool = False


def add(section: Section, response: Response, most: int) -> None:
    details, rows = response.details, response.rows
    if details.basis in ("t", "lenth_t", "mixed"):
        chart, rows = _standardized(response), [row for row in rows if row.test] or rows
    elif all(row.effect is not None for row in rows[:most]):
        chart, rows = _effects(response), [row for row in rows if row.effect is not None]
    else:
        chart = _shares(response)
    longest = max(map(chart.size, rows)) or 1.0
    rows = sorted(rows, key=lambda row: -round(chart.size(row) / longest, 9))
    least = _VISIBLE * max([longest, *chart.lines.values()])
    top = [row for row in rows[:most] if chart.size(row) >= least] or rows[:1]
    caption = chart.caption
    untested = details.random.untested if details.random and details.basis else []
    if details.terms - len(untested) > len(top):
        caption += f" The {len(top)} largest" if len(top) > 1 else " The largest"
        caption += f" of {details.terms - len(untested):,} {'tested ' if untested else ''}terms"
        if rest := rows[len(top) :]:
            caption += _left_out(rest, chart.size(rest[0]) < least)
        caption += "."
    if untested:
        caption += f" Not tested, and not shown: {joined(list(map(response.term, untested)))}."
    signed = all(row.effect is not None for row in top)
    signed = signed and any(number(row.effect) < 0 for row in top)  # or else it needs no legend
    margins = []
    if chart.whiskers:
        halves = (number(row.test.high) - number(row.effect) for row in top if row.test)
        margins = [response.variable.scaled(half) for half in halves]
    figure = bars.ranked_bars(
        [response.variables.term(row.factors) for row in top],
        [chart.size(row) for row in top],
        [chart.text(row) for row in top],
        chart.axis,
        [list(_SIGNS)[number(row.effect) < 0] for row in top if signed],
        _SIGNS if signed else None,
        chart.lines,
        margins,
    )
    section.figure(response.block("pareto"), figure, caption + response.caution())


def _left_out(rest: list[Effect], invisible: bool) -> str:
    """Say what the terms without a bar amount to."""
    if not (share := sum(row.share for row in rest)):
        return "; the rest are zero"
    words = "; the rest are too small to see, and have" if invisible else "; the rest have"
    words += f" {percent(share)} of the variation"
    count = sum(row.significant for row in rest)
    return words + (f" ({count:,} significant)" if count else "")


def _standardized(response: Response) -> _Chart:
    details, label = response.details, response.variable.label
    error = "the residual error" if details.basis == "t" else "Lenth's pseudo standard error"
    scale = ""
    if details.random:
        error = "each term's own error"
        if details.random.by_lenth == sum(1 for row in response.rows if row.test):
            error = "Lenth's pseudo standard error of the terms that share their error"
        if any(row.test and row.test.df_error != details.df for row in response.rows):
            scale = (
                f" A bar is the t with the term's p-value at {shown(details.df)} df, so a large "
                "effect with a large error has a short bar."
            )
    quantile = f"t({1 - details.alpha / 2:g}, {shown(details.df)}) = {shown(details.line)}"
    return _Chart(
        lambda row: row.standardized,
        lambda row: shown(row.standardized, 3),
        f"standardized effect on {label}",
        f"Pareto chart of the effects on {label}, standardized by {error}.{scale} Bars past "
        f"the line are significant at α = {details.alpha:g}.",
        {quantile: details.line},
    )


def _effects(response: Response) -> _Chart:
    details, variable, lines = response.details, response.variable, {}
    caption = (
        f"Pareto chart of the effects on {variable.label}, with their shares of the variation."
    )
    if details.basis == "simulation":
        caption += (
            f" Whiskers are {100 * (1 - details.alpha):g}% intervals of the simulation's noise."
        )
    elif lenth := response.result.lenth.get(response.name):
        margin, wider = variable.scaled(lenth.margin), variable.scaled(lenth.simultaneous_margin)
        lines = {
            f"Lenth's margin {shown(margin)}": margin,
            f"simultaneous margin {shown(wider)}": wider,
        }
        caption += (
            f" The margins are for α = {details.alpha:g}, from a pseudo standard error of "
            f"{variable.change(lenth.pse, 4)}."
        )
        if not details.noisy:
            caption += " The model has no noise, so they only set the large effects apart."
    precision = variable.scaled(details.precision)
    return _Chart(
        lambda row: abs(variable.scaled(row.effect)),
        lambda row: f"{within(variable.scaled(row.effect), precision, 3)}  ({percent(row.share)})",
        f"size of the effect on {variable.label}"
        + (f" ({response.unit})" if response.unit else ""),
        caption,
        lines,
        whiskers=details.basis == "simulation",
    )


def _shares(response: Response) -> _Chart:
    label = response.variable.label
    return _Chart(
        lambda row: 100 * row.share,
        lambda row: percent(row.share),
        f"share of the variation of {label} (%)",
        f"Pareto chart for {label}. A term with more than two levels has no single effect, so the "
        "bars are shares.",
    )
