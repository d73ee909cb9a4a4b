"""Global sensitivity indices."""

import re

from doe.analyses.gains import VISIBLE
from doe.analyses.global_sensitivity.claims import METHODS, repeated, subject_of
from doe.analyses.global_sensitivity.result import Details, Factor, Pair, Result
from doe.analyses.phrases import only_the_first, titled_change
from doe.document.blocks import MOST_ROWS, Results, Section, rank_cells
from doe.document.figures import bars
from doe.document.numbers import shown
from doe.document.variables import Variable, Variables

_VARIANCE = (
    "The first-order index is the share of the variance that a factor causes "
    "alone; the total index adds all its interactions."
)
_MEANINGS = {
    "sobol": _VARIANCE,
    "fast": f"{_VARIANCE} This method gives no trustworthy intervals and no convergence check.",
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
    "mu_star": "μ*",
    "mu": "μ",
    "sigma": "σ",
    "median": "Median",
    "maximum": "Maximum",
    "delta": "Delta",
}
_WITH_UNIT = ("mu_star", "mu", "sigma")
"""These are changes in the response. The other indices are pure numbers."""
_MOST_PAIRS, _MOST_BARS = 6, 10
_LEAST_PAIR = 0.01


def build(results: Results) -> Section:
    section, result = Section("Global sensitivity"), Result.read(results)
    variables = Variables(results)
    if result.global_:
        uncertain_factors(section, result.uncertain_factors, variables)
    used = dict.fromkeys(method for methods in result.global_.values() for method in methods)
    for method in used:
        section.heading(METHODS[method])
        same = repeated(result, method)
        alike = [
            f" The indices of {variables[name].label} are left out, since they repeat those of "
            f"{variables[other].label}."
            for name, other in same.items()
        ]
        section.text(_MEANINGS[method] + "".join(alike))
        for response, methods in result.global_.items():
            if method in methods and response not in same:
                details = result.global_details[response][method]
                _indices(section, variables, response, method, methods[method], details)
    return section


def uncertain_factors(section: Section, described: dict[str, str], variables: Variables) -> None:
    """Add the table of the factors' distributions."""
    rows = [[variables[x].label, _in_units(words, variables[x])] for x, words in described.items()]
    section.table(
        "How the factors are drawn, independently of each other.",
        ["Factor", "Distribution"],
        rows[:MOST_ROWS],
        len(rows),
    )


def _in_units(words: str, factor: Variable) -> str:
    """Show the ends of a range, which the results give in the file's units, in the factor's."""
    found = re.fullmatch(r"(.*from )([-+.\de]+) to ([-+.\de]+)", words)
    if not found:
        return words
    typed = {f"{float(key):.6g}": text for key, text in factor.levels.items()}
    low, high = (typed.get(end) or factor.value(float(end)) for end in (found[2], found[3]))
    return f"{found[1]}{low} to {high}"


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
    least = VISIBLE * rows[0].indices[details.index]
    top = [row for row in rows if row.indices[details.index] >= least][:_MOST_BARS] or rows[:1]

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
        f"{METHODS[method]} indices for {subject}, from {details.points:,} points with seed "
        f"{details.seed}.{only_the_first(len(top), len(rows))}"
    )
    has_intervals = f"{keys[0]}_conf" in rows[0].indices
    if has_intervals:
        caption += " Lines are 95% intervals."
    section.figure(f"{method}-{response}", figure, " ".join([caption, *_cautions(details)]))
    ranks = [row.rank if row.indices[details.index] else None for row in rows]
    cells = [
        [rank, variables[row.name].label, *(_estimate(row, key, scale) for key in keys)]
        for rank, row in zip(rank_cells(ranks), rows, strict=True)
    ]
    section.table(
        f"{METHODS[method]} indices for {subject}{unit}"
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


def _is_clear(pair: Pair) -> bool:
    noise = pair.indices.get("second_order_conf", 0.0)
    return pair.indices["second_order"] > max(noise, _LEAST_PAIR)


def _estimate(row: Factor | Pair, key: str, scale: float = 1.0) -> str:
    text, margin = shown(scale * row.indices[key], 3), row.indices.get(f"{key}_conf")
    return text if not margin else f"{text} ± {shown(scale * margin, 2)}"


def _cautions(details: Details) -> list[str]:
    """Return the sentences that say how far the indices can be trusted."""
    notes = []
    if details.converged is not None:
        opening = "Converged: the" if details.converged else "The"  # a note says if they have not
        notes.append(
            f"{opening} widest interval is ±{shown(details.widest_interval, 2)}, and no index "
            f"moves by more than {shown(details.drift, 2)} between half the samples and all."
        )
    if details.noise_floor:
        notes.append(
            f"A dummy factor of random numbers scores {shown(details.noise_floor, 2)}; those no "
            "higher tie."
        )
    return notes
