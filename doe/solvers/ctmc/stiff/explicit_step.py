"""A step by uniformization, for where the distribution changes as quickly as the fastest state."""

from collections.abc import Iterator

import numpy as np

from doe.numerics import special
from doe.numerics.autodiff import Array, value
from doe.numerics.uniformization import poisson_terms
from doe.solvers.ctmc.stiff.generator import Generator

_BLOCK = 64
_NEGLIGIBLE = 1e-150  # what is smaller would soon be subnormal, and slow


class ExplicitStep:
    """The distribution from `mass` on, for some ticks of the chain's clock. See `Step`."""

    error = error_within = 1e-11  # the round-off of the Poisson weights
    numbers = 0

    def __init__(self, chain: Generator, mass: Array, ticks: float) -> None:
        self._chain, self._mass, self.length = chain, mass, ticks / chain.clock

    def at(self, times: Array, orders: Array) -> Array:
        found = np.zeros((len(times), len(self._mass)))
        for counts, states in self._blocks(self._mass, 0, self._terms(times)):
            found += self._weights(counts, times, orders) @ states
        return found

    def pulled(self, times: Array, orders: Array, seeds: Array, slopes: Array) -> Array:
        chain, terms, reward = self._chain, self._terms(times), np.zeros(len(self._mass))
        starts = [(int(k[0]), states[0].copy()) for k, states in self._blocks(self._mass, 0, terms)]
        backwards = chain.tick.T
        for first, mass in reversed(starts):  # each block is made again, to save memory
            counts, states = next(self._blocks(mass, first, terms))
            rewards = self._weights(counts, times, orders).T @ seeds
            for row in rewards[::-1]:  # each row becomes the reward that follows its tick
                row[:], reward = reward, row + backwards @ reward
            chain.add_slopes(states / chain.clock, rewards, slopes)
        return reward

    def _terms(self, times: Array) -> int:
        return int(poisson_terms(times.max() * self._chain.clock))

    def _blocks(self, mass: Array, first: int, end: int) -> Iterator[tuple[Array, Array]]:
        """The numbers of some ticks, and the distribution after each."""
        chain = self._chain
        for begin in range(first, end, _BLOCK):
            counts = np.arange(begin, min(begin + _BLOCK, end), dtype=float)
            states, mass = np.empty((len(counts), len(mass))), mass * (mass > _NEGLIGIBLE)
            for row in states:
                row[:], mass = mass, chain.tick @ mass
                chain.spend(len(chain.rates), 3)
            yield counts, states

    def _weights(self, counts: Array, times: Array, orders: Array) -> Array:
        clock = self._chain.clock
        ticks, orders = times[:, None] * clock, orders[:, None]
        weights = value(special.poisson(counts, ticks))
        if (orders > 0).any():
            slope = clock * (value(special.poisson(counts - 1, ticks)) - weights)
            weights = np.where(orders > 0, slope, weights)
        if (orders < 0).any():
            integral = value(special.gamma_tails(counts + 1, ticks)[1]) / clock
            weights = np.where(orders < 0, integral, weights)
        return weights
