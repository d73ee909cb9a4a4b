"""Mixtures: columns that sum to a constant, up to the rounding of their digits."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from doe.designs.design import Design
from doe.language.errors import InputError, Location, listing, unknown
from doe.language.source import Scalar
from doe.numerics.autodiff import Array

_SAMPLE = 300
# However many or few digits are written, a sum may miss the total by a share between these.
_LEAST_SLACK, _MOST_SLACK = 0.002, 0.03
# Rounding is small beside the changes that the experimenter makes in the components.
_NOISE = 0.1


def components_of(columns: Mapping[str, Array]) -> tuple[str, ...]:
    """Return the names of the non-negative columns that sum to a constant, or () if none do.

    Of several such sets, the largest is returned. Sets are proposed from a sample of the rows, and
    then checked on all of them.
    """
    names = [name for name, x in columns.items() if len(x) > 2 and 0 <= x.min() < x.max() < 1e100]
    if len(names) < 2:
        return ()
    runs = len(columns[names[0]])
    rows = np.random.default_rng(0).choice(runs, min(runs, _SAMPLE), replace=False)
    sample = np.array([columns[name][rows] for name in names], dtype=float).T
    sample -= sample.mean(axis=0)
    proposed = {*_neighbours(sample), *_cancelling(sample)}
    for places in sorted(proposed, key=lambda places: (-len(places), places)):
        if _is_minimal(sample[:, places]):
            amounts = np.array([columns[names[place]] for place in places], dtype=float).T
            if not (off_total(amounts).any() or _is_coding(amounts)):
                return tuple(names[place] for place in places)
    return ()


def amounts_of(design: Design) -> Array:
    """Return the amounts of a mixture's components, as (runs, components)."""
    columns = {
        factor.name: np.array(factor.levels, dtype=float)[column]
        for factor, column in zip(design.factors, design.runs.T, strict=True)
        if factor.name in design.mixture
    }
    return np.array([columns[name] for name in design.mixture]).T


def stated_mixture(
    design: Design, stated: Sequence[Scalar], locate: Callable[[int], Location] | None = None
) -> Design:
    """Return a design as the mixture that the user states, or refuse it.

    `locate` gives the place of a run in its table.
    """
    if not stated:
        return design
    names, where = design.mixture or tuple(x.value for x in stated), stated[0].location
    factors = {factor.name: factor for factor in design.factors}
    for name in names:
        if name not in factors:
            raise unknown("factor", name, factors, where)
        if not factors[name].numeric:
            raise InputError(f'the component "{name}" needs numbers', where, "give its amounts")
    if not 2 <= len(set(names)) == len(names):
        raise InputError(
            "a mixture needs two or more different components", where, "name each once"
        )
    design = replace(design, mixture=names)
    amounts = amounts_of(design)
    total, negative = total_of(amounts), amounts.min(axis=1) < 0
    if (faults := np.flatnonzero(negative | off_total(amounts) | (total <= 0))).size:
        run = int(faults[0])
        cause = f"{listing(names)} sum to {amounts[run].sum():g} in run {run + 1}"
        cause += f", and the usual sum is {total:g}" if total > 0 else ""
        hint = "correct the run, or name all the components"
        if negative[run]:
            cause, hint = f"a component is negative in run {run + 1}", "give amounts, not codes"
        raise InputError(cause, locate(run) if locate else where, hint)
    return design


def total_of(amounts: Array) -> float:
    """Return the constant that the rows sum to: the roundest number that their median allows."""
    sums = amounts.sum(axis=1)
    middle = float(np.median(sums))
    reach = min(float(np.ptp(sums)), _slack(amounts, middle)) + 1e-12 * middle
    # Where most rows agree to the last digit, nothing was rounded in them.
    if 2 * np.isclose(sums, middle, rtol=1e-12, atol=0).sum() > len(sums):
        reach = 1e-12 * middle
    rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 18))
    return next(total for total in rounded if abs(total - middle) <= reach)


def off_total(amounts: Array) -> Array:
    """Return whether each row misses the total by more than rounding explains."""
    total = total_of(amounts)
    return np.asarray(np.abs(amounts.sum(axis=1) - total) > _slack(amounts, total) * (1 + 1e-9))


def _slack(amounts: Array, total: float) -> float:
    """Return how far a sum may be off: a unit in each column's last digit, as some truncate."""
    units = sum(
        next((10.0**-d for d in range(9) if np.allclose(x, x.round(d), rtol=1e-12, atol=0)), 0.0)
        for x in amounts.T
    )
    return min(max(units, _LEAST_SLACK * total), _MOST_SLACK * total)


def _neighbours(centred: Array) -> Iterator[tuple[int, ...]]:
    """Yield the runs of adjacent columns whose sum hardly varies, even with few rows."""
    spreads = centred.std(axis=0)
    for first in range(centred.shape[1]):
        left = centred[:, first:].cumsum(axis=1).std(axis=0)
        for last in np.flatnonzero(left < _NOISE * np.maximum.accumulate(spreads[first:])):
            yield tuple(range(first, first + last + 1))


def _cancelling(centred: Array) -> Iterator[tuple[int, ...]]:
    """Yield each column with the others, wherever they stand, that cancel its variation.

    Non-negative least squares gives the other components a weight of 1. Another weight shows a
    copy in other units or a chance fit, so that column is left out and the search repeated.
    """
    from scipy.optimize import nnls

    lengths = np.maximum(np.linalg.norm(centred, axis=0), 1e-300)
    triangle = np.asarray(np.linalg.qr(centred / lengths, mode="r"))
    for target in range(len(lengths)):
        others = np.delete(np.arange(len(lengths)), target)
        for _ in range(min(len(others), 10)):
            try:
                weights, left = nnls(triangle[:, others], -triangle[:, target])
            except RuntimeError:  # It did not converge. The other components get their turn.
                break
            if left > _NOISE:
                break
            ones = np.abs(weights * lengths[target] / lengths[others] - 1) < 0.25
            ones &= weights > 2 * left  # A tiny column may match the rounding errors by chance.
            yield tuple(sorted([target, *others[ones].tolist()]))
            if not (wrong := ~ones & (weights > _NOISE)).any():
                break
            others = others[~wrong]
            if not len(others):
                break


def _is_minimal(centred: Array) -> bool:
    """Whether the sum hardly varies, needs every column, and is the columns' only relation."""
    runs, count = centred.shape
    sums, spreads = centred.sum(axis=1), centred.std(axis=0)
    if not 2 <= count <= runs or sums.std() >= _NOISE * spreads.max():
        return False
    if ((sums[:, None] - centred).std(axis=0) <= 2 * sums.std()).any():
        return False
    singular = np.linalg.svd(centred / spreads, compute_uv=False)
    return bool(singular[-2] > 0.02 * singular[0])


def _is_coding(amounts: Array) -> bool:
    """Whether the columns are indicators, or a counter or a code beside its reverse."""
    levels = [np.unique(column) for column in amounts.T]
    if len(levels) == 2:
        counts = (np.diff(levels[0]) == 1).all() and levels[0][0] % 1 == 0
        return bool(len(levels[0]) == 2 or counts)
    return all(len(each) == 2 and each[0] == 0 for each in levels)
