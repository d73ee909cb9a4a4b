"""Derivatives of a large chain's stationary distribution, from Poisson's equation.

The potential h of each node solves Qh = πr − r for a reward r. The derivative of πr by the rate
from i to j is then π(i)·(h(j) − h(i)). See Cao and Chen, "Perturbation realization, potentials,
and sensitivity analysis of Markov processes", IEEE Transactions on Automatic Control 42 (1997).
"""

import numpy as np

from doe.numerics.autodiff import Array
from doe.solvers.ctmc import bicgstab, gauss_seidel
from doe.solvers.ctmc.aggregation import WeakBlocks
from doe.solvers.ctmc.gauss_seidel import Rows

_AIM, _ACCEPTED = 1e-11, 1e-8
"""The target and the limit for the flow of the residual, as a share of that of the reward.

That flow stays large while a slowly mixing part is still wrong.
"""
_SWEEPS, _CYCLES, _STEPS, _PATIENCE = 12, 60, 150, 6
_FLOOR = 1e-280


def slopes(
    rows: Rows, table: Array, stay: Array, blocks: WeakBlocks | None, mass: Array, reward: Array
) -> Array | None:
    """The derivative of reward · mass by each weight of the table, or None without convergence."""
    reward = reward - (reward * mass).sum()
    total, flow = (mass * np.abs(reward)).sum(), np.maximum(mass / stay, _FLOOR)
    if not total:
        return np.zeros(len(table))
    scale, share, no_reward = np.sqrt(flow), flow / flow.sum(), np.zeros(len(mass))

    def centred(potential: Array) -> Array:
        """The potential less its mean. Errors in the masses make the sweeps add a constant."""
        return np.asarray(potential - (share * potential).sum())

    def operator(given: Array, result: Array) -> None:
        np.divide(given, scale, out=result)
        gauss_seidel.pull(rows, table, stay, no_reward, result)
        np.multiply(centred(given / scale - result), scale, out=result)

    # The potential of whole blocks is kept apart, since it would swamp the differences within them.
    potential, of_block, own = np.zeros(len(mass)), np.zeros(len(mass)), reward
    best: tuple[float, int, Array, Array] = (np.inf, 0, potential, of_block)
    for cycle in range(_CYCLES):
        if blocks:
            potential, of_block, own = blocks.balanced_potential(mass, reward, potential, of_block)
        for _ in range(_SWEEPS):
            before = potential.copy()
            gauss_seidel.pull(rows, table, stay, own, potential)
        left = centred(potential - before) * scale
        residual = float((np.abs(left) * scale).sum() / total)
        if residual < best[0]:
            best = residual, cycle if residual < best[0] / 2 else best[1], potential, of_block
        if not residual > _AIM or cycle > best[1] + _PATIENCE:
            break
        small = (1e-3 if blocks else 1e-6) * np.sqrt((left**2).sum())
        potential = centred(before + bicgstab.correction(operator, left, small, _STEPS) / scale)
    residual, _, potential, of_block = best
    if not residual <= _ACCEPTED:
        return None
    source, target = rows.sources(), rows.target
    gain = (potential[target] - potential[source]) + (of_block[target] - of_block[source])
    return np.bincount(rows.case, mass[source] * gain, len(table))
