"""The runs of a sweep as curves, each with its noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from doe.analyses.sweeps.result import Sweep
from doe.analyses.values import Value, half_width, response_less
from doe.document.blocks import Row
from doe.document.numbers import estimate_in, number
from doe.document.variables import Variables
from doe.numerics.autodiff import Array

MOST_CURVES = 16
"""A figure shows no more, and the findings describe only what it shows."""
ROUND_OFF = 1e-9
_CANCELLED = 1e-12
"""A curve of both signs that stays below this is a difference of equal numbers."""


class CurveKey(NamedTuple):
    """What tells a curve from the others of its sweep."""

    model: str
    case: str
    settings: dict[str, Any]

    def words(self, variables: Variables) -> str:
        return ", ".join(filter(None, [self.model, self.case, variables.settings(self.settings)]))


@dataclass(frozen=True, eq=False)
class Curve:
    """One response along the parameter. Numbers are in rising order, other levels as listed."""

    key: CurveKey
    response: str
    row: int
    """The position of one of its runs among those of the sweep."""
    numerator_row: int | None
    """For a ratio, the same for the curve that is divided by this one."""
    runs: list[Row]
    levels: list[Any]
    numeric: bool
    x: Array
    """The levels if they are `numeric`, and otherwise their positions."""
    baseline: float
    y: Array
    """The values less the baseline, so that those near 1 keep their digits."""
    ends: Array
    """The 95% interval of each value, less the baseline. It is NaN for an exact value."""
    errors: Array
    """The solver's estimate of the error of each value, or 0 if it gives none."""
    noise: Array
    """How far each value may be off, through simulation, the solver's error or round-off."""

    @property
    def simulated(self) -> bool:
        return not np.isnan(self.ends).all()

    @property
    def solved(self) -> Array:
        """The positions of the points that have a finite value."""
        return np.flatnonzero(np.isfinite(self.y))

    def value(self, index: int) -> Value:
        return Value.read(estimate_in(self.runs[index], self.response))


def drawn_responses(sweep: Sweep) -> list[str]:
    return [each for each in sweep.responses if each != sweep.against]


def partner_rows(runs: Sequence[Row], case: str) -> list[int | None]:
    """Return, for each run, the position of the run of `case` at the same point."""
    places = [repr((run.get("model"), run["factors"])) for run in runs]
    own = {places[row]: row for row, run in enumerate(runs) if run.get("case", "") == case}
    return [own.get(place) for place in places]


def curves_of(sweep: Sweep, response: str) -> list[Curve]:
    """Return all the curves of a response, or of its ratios, in the order of the runs."""
    runs: dict[int, Row] = dict(enumerate(sweep.runs))
    partners = partner_rows(sweep.runs, sweep.ratio_of) if sweep.ratio_of else []
    if sweep.ratio_of:
        runs = {
            row: _as_ratio(run, run if above is None else sweep.runs[above], response)
            for (row, run), above in zip(runs.items(), partners, strict=True)
            if "ratios" in run
        }
    groups: dict[str, list[int]] = {}
    for row, run in runs.items():
        place = run.get("model"), run.get("case"), [run["factors"][x] for x in sweep.series]
        groups.setdefault(repr(place), []).append(row)
    baseline = _baseline(list(runs.values()), response)
    several_models = len({run.get("model") for run in runs.values()}) > 1
    curves = []
    for rows in groups.values():
        own, first = [runs[row] for row in rows], runs[rows[0]]
        numeric = all(_is_finite(run["factors"][sweep.parameter]) for run in own)
        if numeric:
            own.sort(key=lambda run: run["factors"][sweep.parameter])
        levels = [run["factors"][sweep.parameter] for run in own]
        y = np.array([response_less(baseline, run, response) for run in own])
        ends = np.array([_ends(run, response, baseline) for run in own])
        errors = np.array([number(x.get("error_estimates", {}).get(response, 0)) for x in own])
        settings = {name: first["factors"][name] for name in sweep.series}
        key = CurveKey(first["model"] if several_models else "", first.get("case", ""), settings)
        x = np.array(levels if numeric else range(len(levels)), dtype=float)
        origin = key, response, rows[0], partners[rows[0]] if partners else None
        noise = _noise(y, ends, errors)
        curves.append(Curve(*origin, own, levels, numeric, x, baseline, y, ends, errors, noise))
    return curves


def is_logarithmic(sweep: Sweep, curves: Sequence[Curve], as_asked: bool = True) -> bool:
    """Whether the values get a log scale: as the sweep asks, or else if they span decades."""
    values = np.concatenate([curve.y[curve.solved] for curve in curves])
    if curves[0].baseline or not len(values) or values.min() < 0 or values.max() == 0:
        return False
    if sweep.response_scale and as_asked:
        return sweep.response_scale == "log"
    bands = [band for band in sweep.bands if band.response == curves[0].response]
    decades = bool(bands) and all(0 < 5 * band.low < band.high for band in bands)
    if curves[0].response in sweep.distributions and values.max() > 0.5 and not decades:
        return False  # a log scale would give most of the height to the tail
    # On a linear scale, a trough far below the highest value would look flat.
    has_trough = any(
        0 < x.y[x.solved].argmin() < len(x.solved) - 1 for x in curves if len(x.solved)
    )
    span = 10 if has_trough and curves[0].numeric else 300
    return bool(values.min() > 0 and (decades or span * values.min() < values.max()))


def _is_finite(level: Any) -> bool:
    return isinstance(level, int | float) and math.isfinite(level)


def _as_ratio(run: Row, above: Row, response: str) -> Row:
    """Return a run whose response is its ratio. The relative margins of two estimates add up."""
    ratio = number(run["ratios"][response])
    with np.errstate(all="ignore"):
        margins = [
            np.float64(half_width(each, response)) / abs(number(each["responses"][response]))
            for each in (run, above)
            if response in each["intervals"]
        ]
        reach = float(abs(ratio) * sum(margins))
    intervals = {response: {"low": ratio - reach, "high": ratio + reach}} if margins else {}
    about = {key: run[key] for key in ("factors", "model", "case") if key in run}
    return about | {"responses": {response: ratio}, "intervals": intervals}


def _baseline(runs: Sequence[Row], response: str) -> float:
    """Return 1 or 100 if all the values are close to it, and otherwise 0."""
    if not any(response in run.get("splits", {}) for run in runs):
        return 0.0
    bases = {
        run.get("splits", {}).get(response, [number(run["responses"][response])])[0] for run in runs
    }
    finite = {base for base in bases if math.isfinite(base)}
    return float(finite.pop()) if finite in ({1}, {100}) else 0.0


def _ends(run: Row, response: str, baseline: float) -> list[float]:
    if response not in run["intervals"]:
        return [math.nan, math.nan]
    record = estimate_in(run, response)
    if "split_ends" in record:
        return [(1 - baseline) + number(end) for end in record["split_ends"]]
    return [number(record[end]) - baseline for end in ("low", "high")]


def _noise(y: Array, ends: Array, errors: Array) -> Array:
    finite = np.where(np.isfinite(y), y, 0.0)
    cancelled = finite.min() < 0 < finite.max() and abs(finite).max() < _CANCELLED
    margins = np.fmax(np.fmax(ends[:, 1] - finite, finite - ends[:, 0]), errors)
    return np.asarray(np.fmax(margins, _CANCELLED if cancelled else ROUND_OFF * abs(finite)))
