"""Power and logit transforms of a response, and the choice of a power (Box and Cox, 1964).

The response is given as a baseline and its deviations from that.
"""

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats.layout import Layout, Term

POWERS = {"log": 0.0, "sqrt": 0.5, "reciprocal": -1.0}
NAMES = ("none", *POWERS, "logit", "box-cox")
_USUAL_POWERS = np.array([1, 0, 0.5, -1, -0.5, 2, -2])
_TRIED_POWERS = np.arange(-40, 41) / 20


def transformed(power: float | str, baseline: float, deviations: Array) -> tuple[float, Array]:
    """Return the baseline and the deviations of the transformed response.

    `power` is a number, where 0 is the natural logarithm, or "logit". Undefined values are NaN.
    """
    with np.errstate(all="ignore"):
        if isinstance(power, str):
            return 0.0, np.log(baseline + deviations) - np.log((1 - baseline) - deviations)
        if baseline <= 0 or np.abs(deviations).max() > baseline / 2:
            values = baseline + deviations
            return 0.0, np.where(values < 0, np.nan, values**power if power else np.log(values))
        relative = np.log1p(deviations / baseline)
        if power == 0:
            return float(np.log(baseline)), relative
        return baseline**power, baseline**power * np.expm1(power * relative)


def restored(power: float | str, values: Array) -> Array:
    """Undo a transform. Beyond the values that a power can give, the result is 0 or infinite."""
    with np.errstate(all="ignore"):
        if isinstance(power, str):
            return np.asarray(1 / (1 + np.exp(-values)))
        return np.asarray(np.maximum(values, 0.0) ** (1 / power) if power else np.exp(values))


def label(power: float | str, response: str) -> str:
    name = power if isinstance(power, str) else {0.0: "log", 0.5: "sqrt"}.get(power)
    return f"{name}({response})" if name else f"({response})^{power:g}"


def box_cox(
    layout: Layout, terms: list[Term], response: Array
) -> tuple[float, tuple[float, float]]:
    """Return the Box-Cox power, and its 95% likelihood interval.

    A usual power, such as 0 or 0.5, is preferred if the interval holds one.
    """
    logs = np.log(response) - np.log(response).mean()
    powers = np.where(_TRIED_POWERS == 0, 1e-9, _TRIED_POWERS)
    scaled = np.expm1(logs[:, None] * powers) / powers
    means = layout.means(scaled)
    columns = 1 + sum(map(layout.width, terms))
    between = (layout.compressed(terms, means)[columns:, columns:] ** 2).sum(axis=0)
    within = ((scaled - means[layout.cell]) ** 2).sum(axis=0)
    deviance = len(response) * np.log(between + within + 1e-300)
    plausible = _TRIED_POWERS[deviance <= deviance.min() + 3.841]  # χ² at 95%, with 1 df
    best = _TRIED_POWERS[deviance.argmin()]
    usual = _USUAL_POWERS[np.isin(_USUAL_POWERS, plausible)]
    chosen = usual[np.abs(usual - best).argmin()] if len(usual) else best
    return float(chosen), (float(plausible.min()), float(plausible.max()))
