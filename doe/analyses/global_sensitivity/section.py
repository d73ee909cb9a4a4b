"""Global sensitivity indices."""

from doe.analyses.gains import VISIBLE
from doe.analyses.global_sensitivity import drawn
from doe.analyses.global_sensitivity.claims import METHODS, repeated, subject_of
from doe.analyses.global_sensitivity.result import Details, Factor, Pair, Result
from doe.analyses.phrases import only_the_first, titled_change
from doe.document.blocks import MOST_ROWS, Results, Section, rank_cells
from doe.document.figures import bars
from doe.document.numbers import joined, percent, shown
from doe.document.variables import Variables

_VARIANCE = (
    "The first-order index is the share of the variance that a factor causes "
    "alone; the total index adds all its interactions."
)
_MEANINGS = {
    "sobol": _VARIANCE,
    "fast": f"{_VARIANCE} This method gives no trustworthy intervals.",
    "shapley": (
        "A factor's Shapley effect is its share of the variance. What factors cause together, by "
        "interaction or correlation, is divided equally among them."
    ),
    "morris": (
        "μ* is the mean size of a factor's elementary effects, per whole range of its "
        "quantiles; a large σ points to interactions or curvature."
    ),
    "pawn": (
        "The index is the Kolmogorov-Smirnov distance by which fixing a factor moves the "
        "response's distribution, over ten slices of its range."
    ),
    "delta": (
        "Delta is half the mean area between the response's density "
        "and its density with the factor fixed. The densities are smoothed, which lowers a large "
        "index; its interval covers only the noise."
    ),
}
_INDICES = {
    "total": "Total",
    "first_order": "First order",
    "share": "Share of the variance",
    "mu_star": "μ*",
    "mu": "μ",
    "sigma": "σ",
    "median": "Median",
    "maximum": "Maximum",
    "delta": "Delta",
}
_WITH_UNIT = ("mu_star", "mu", "sigma")
"""These are changes in the response. The other indices are pure numbers."""
_MOST_PAIRS, _MOST_BARS, _MOST_MEMBERS = 6, 10, 12
_LEAST_PAIR = 0.01


def build(results: Results) -> Section:
    section, result = Section("Global sensitivity"), Result.read(results)
    variables = Variables(results)
    if result.global_:
        drawn.add_tables(section, result, variables)
        _groups(section, result.global_groups, variables)
    used = dict.fromkeys(method for methods in result.global_.values() for method in methods)
    for method in used:
        section.heading(METHODS[method])
        same = repeated(result, method)
        alike = [
            f" The indices of {variables[name].label} are left out, since they repeat those of "
            f"{variables[other].label}."
            for name, other in same.items()
        ]
        section.text(_meaning(method, result) + "".join(alike))
        for response, methods in result.global_.items():
            if method in methods and response not in same:
                details = result.global_details[response][method]
                _indices(section, variables, response, method, methods[method], details)
    return section


def _groups(section: Section, groups: dict[str, list[str]], variables: Variables) -> None:
    rows = [
        [variables[name].label, joined([variables[x].label for x in members], _MOST_MEMBERS)]
        for name, members in groups.items()
    ]
    caption = "The groups of factors, each of which is ranked as one."
    section.table(caption, ["Group", "Factors"], rows[:MOST_ROWS], len(rows))


def _meaning(method: str, result: Result) -> str:
    """Say what a method's indices mean, for these factors."""
    text = _MEANINGS[method]
    details = next(each[method] for each in result.global_details.values() if method in each)
    if details.table_runs:
        text += " The indices hold for the factors as they are spread in this table."
    if (result.correlations and method != "sobol") or (
        details.table_runs and not details.surrogate
    ):
        text += " A factor has an index even if it is only correlated with one that matters."
    if method == "shapley" and any(result.choices.keys() & x.factors for x in result.correlations):
        text += " For correlated choices, the share is that of the normal score behind them."
    return text


def _indices(
    section: Section,
    variables: Variables,
    response: str,
    method: str,
    rows: list[Factor],
    details: Details,
) -> None:
    """Add the chart and the tables of one method's indices for one response."""
    subject = subject_of(variables, response, details.transform == "log")
    has_unit = details.index in _WITH_UNIT and details.transform != "log"
    scale = variables[response].scale if has_unit else 1.0
    unit = titled_change("", variables[response]) if has_unit else ""
    keys = [key for key in _INDICES if key in rows[0].indices]
    least = VISIBLE * rows[0].indices[keys[0]]
    top = [row for row in rows if row.indices[keys[0]] >= least][:_MOST_BARS] or rows[:1]

    def column(key: str) -> list[float]:
        return [scale * row.indices[key] for row in top]

    series = {
        _INDICES[key]: (
            column(key),
            column(f"{key}_conf") if f"{key}_conf" in top[0].indices else None,
        )
        for key in keys
        if key != "mu"
    }
    names = [variables[row.name].label for row in top]
    figure = bars.grouped_bars(names, series, f"{METHODS[method]} index for {subject}{unit}")
    caption = (
        f"{METHODS[method]} indices for {subject}, from {_source(details)}."
        f"{only_the_first(len(top), len(rows))}"
    )
    has_intervals = f"{keys[0]}_conf" in rows[0].indices
    if has_intervals:
        caption += " Lines are 95% intervals."
    section.figure(f"{method}-{response}", figure, " ".join([caption, *_cautions(details)]))
    ranks = [row.rank if row.indices[keys[0]] else None for row in rows]
    cells = [
        [rank, variables[row.name].label, *(_estimate(row, key, scale) for key in keys)]
        for rank, row in zip(rank_cells(ranks), rows, strict=True)
    ]
    section.table(
        f"{METHODS[method]} indices for {subject}{unit}"
        + (", ranked by the first order" if details.index == "first_order" else "")
        + (", with half their 95% intervals." if has_intervals else "."),
        ["Rank", "Factor", *(_INDICES[key] for key in keys)],
        cells[:MOST_ROWS],
        len(rows),
        reference=True,
        ranked_by=_INDICES[details.index],
    )
    clear = [pair for pair in details.pairs or [] if _is_clear(pair)]
    section.table(
        f"The second-order indices for {subject} that stand clear of their noise.",
        ["Factors", "Index"],
        [
            [variables.term([pair.first, pair.second]), _estimate(pair, "second_order")]
            for pair in clear[:_MOST_PAIRS]
        ],
        len(clear),
        ranked_by="Index",
    )


def _source(details: Details) -> str:
    if not details.table_runs:
        return f"{details.points:,} points with seed {details.seed}"
    if details.samples < details.table_runs:
        return (
            f"{details.points:,} of the table's {details.table_runs:,} runs, chosen at random with "
            f"seed {details.seed}"
        )
    if details.points < details.table_runs:
        return f"the {details.points:,} of {details.table_runs:,} runs that have a finite value"
    return f"the table's {details.points:,} runs"


def _is_clear(pair: Pair) -> bool:
    noise = pair.indices.get("second_order_conf", 0.0)
    return pair.indices["second_order"] > max(noise, _LEAST_PAIR)


def _estimate(row: Factor | Pair, key: str, scale: float = 1.0) -> str:
    text, margin = shown(scale * row.indices[key], 3), row.indices.get(f"{key}_conf")
    return text if not margin else f"{text} ± {shown(scale * margin, 2)}"


def _cautions(details: Details) -> list[str]:
    """Return the sentences that say how far the indices can be trusted."""
    notes = []
    opening = "Converged: the" if details.converged else "The"  # a note says if they have not
    if details.widest_interval is not None:
        drift = (
            f", and no index moves by more than {shown(details.drift, 2)} between half the "
            "samples and all"
        ) * (details.drift is not None)
        notes.append(f"{opening} widest interval is ±{shown(details.widest_interval, 2)}{drift}.")
    if details.disagreement is not None:
        notes.append(
            f"{opening} indices are within {shown(details.disagreement, 2)} of Sobol's, which a "
            "part of the points gives as a check."
        )
    if fit := details.surrogate:
        notes.append(
            f"They come from a polynomial surrogate of {fit.terms} terms, which leaves "
            f"{percent(fit.error)} of the variance unexplained at runs that it has not seen."
        )
        notes.append(
            "That part is noise, or effects that would add to these indices."
            if details.table_runs
            else "The intervals include that error."
        )
    if details.noise_floor:
        notes.append(
            f"A dummy factor of random numbers scores {shown(details.noise_floor, 2)}; those no "
            "higher tie."
        )
    return notes
