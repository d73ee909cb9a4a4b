"""The choice of panels: each is as long as keeps every result accurate relative to its size."""

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array
from doe.numerics.distributions import SHORTEST, TIE
from doe.numerics.errors import NumericalError
from doe.solvers.smp.renewal.atoms import AtomTrain
from doe.solvers.smp.renewal.basis import COARSE, FINE, NARROWEST, basis_of, steepness
from doe.solvers.smp.renewal.breakpoints import Breakpoints
from doe.solvers.smp.renewal.collocation import NEGLIGIBLE, AgeMeshes, Collocation, Step
from doe.solvers.smp.renewal.system import System

MAX_WORK = 6e7
"""Of one call, in the units of `Collocation.work`."""
_TOLERANCE = 2e-8
_ECHO = 1e-18
_HEADROOM = 1e9
"""How far the kernels reach beyond the first horizon, so that later ones need no new start."""


class Solution:
    """Two solutions of different degree on one mesh, extended on demand.

    A result that rises from 0 at a break keeps its relative accuracy only on panels that narrow
    towards the break. That is costly and seldom needed, so only a `thorough` solution goes all the
    way. Others stop at about a hundredth of the time.
    """

    def __init__(
        self, system: System, earliest: float, horizon: float, thorough: bool = False
    ) -> None:
        self.system, self.thorough = system, thorough
        self.steep: list[int] = []
        """The panels that a thorough solution would have divided."""
        marks = [law.landmarks()[:, 0] for stage in system.stages for law in stage.laws]
        # A distribution's second landmark has 1e-9 of its mass before it, and its fourth has half.
        scales = [min(1e-3 * m[1], 1e-9 * m[3]) for m in marks if m[3] > SHORTEST]
        self.first_width = max(min(*scales, 1e-8 * earliest, 1e-8 * system.starts[1]), 1e-250)
        self.meshes = AgeMeshes(system, self.first_width / 1e3, min(horizon * _HEADROOM, 1e300))
        self.train = AtomTrain(system)
        self.fine = Collocation(system, self.meshes, basis_of(FINE), self.train)
        self.coarse = Collocation(system, self.meshes, basis_of(COARSE), self.train)
        self.breaks: dict[float, int] = {}
        """The order of each break that the mesh has stopped at."""
        self.unresolved: list[int] = []
        """The panels that were taken only because they could be no narrower."""
        self._breakpoints = Breakpoints(system)
        self._atoms_seen = self._streak = 0
        self._width, self._last_break = self.first_width, 0.0

    def can_reach(self, earliest: float, horizon: float) -> bool:
        """Whether the meshes are fine and long enough for times from `earliest` to `horizon`."""
        resolved = self.first_width <= max(1e-5 * earliest, 1e-250)
        return resolved and 2 * horizon < self.meshes.longest

    def extend(self, horizon: float) -> None:
        """Solve to a little past the horizon, since the value there is a limit from the right."""
        if self.fine.time > horizon * (1 + 1e-6):
            return
        horizon = max(horizon * 1.001, self.first_width)
        self._load_atoms(horizon * 1.001)
        limit = self.fine.work + MAX_WORK
        while self.fine.time < horizon:
            if self.fine.work > limit:
                raise NumericalError(
                    "the solution is too costly to follow up to the time asked for: it reached "
                    f"{self.fine.time:.3g} of {horizon / 1.001:.3g} within the work limit",
                    "ask for a shorter time or the long run, or split the model into submodels",
                )
            self._arrive()
            step = self._next_step(horizon)
            if not self.thorough and _excess(step, thorough=True)[0] > 1:
                self.steep.append(len(self.fine.steps))
            self.coarse.accept(self.coarse.attempt(step.panel.end, step.counted))
            self.fine.accept(step)
        self.fine.release_kernels()
        self.coarse.release_kernels()

    def _load_atoms(self, horizon: float) -> None:
        self.train.advance(horizon)
        for entry in self.train.entries[self._atoms_seen :]:
            self._breakpoints.add(entry.time, 0, entry.state, entry.size)
        self._atoms_seen = len(self.train.entries)
        self.fine.reload_atoms()
        self.coarse.reload_atoms()

    def _occupancy(self) -> Array:
        steps, states = self.fine.steps, self.system.states
        return ad.value(steps[-1].values)[-1, :states] if steps else np.zeros(states)

    def _arrive(self) -> None:
        """Take note of a break or a new epoch at the time that the solution has reached."""
        now = self.fine.time
        order = self._breakpoints.arrive(now, self._occupancy())
        if order is not None:
            self.breaks[now] = order
            self._last_break = now
        if now == self.system.starts[self.fine.index]:
            self._last_break = now

    def _next_step(self, horizon: float) -> Step:
        """Solve the next panel, narrowing it until it is accurate, and choose the next width."""
        start = self.fine.time
        # A run of unresolved panels is chasing rounding noise, which narrowness does not cure.
        least = NARROWEST * start * 2.0 ** np.clip(self._streak - 3, 0, 16) or self.first_width
        end = min(start + max(self._width, least), horizon)
        end = self._breakpoints.first_required(end, self._occupancy())
        change = self.system.starts[self.fine.index + 1]
        end = change if end >= change * (1 - TIE) else end
        nobody = np.zeros(self.system.clocks, dtype=bool)
        wanted, failures = self._width, 0
        while True:
            step = self.fine.attempt(end, nobody)
            excess, dwindling = _excess(step, self.thorough)
            width = end - start
            if excess <= 1 or width <= 1.01 * least:
                break
            sharpest = self._breakpoints.sharpest(end)
            if sharpest is not None:
                end = sharpest
                continue
            failures += 1
            shrink = np.clip(0.8 * excess ** (-1 / 8), 0.2, 0.7) ** (1.6 ** (failures - 1))
            wanted = max(width * (0.85 if dwindling and failures == 1 else shrink), least)
            end = start + wanted

        self._streak = self._streak + 1 if excess > 1 else 0
        if excess > 1:
            step = self._last_resort(step)
            self._width, self._last_break = 1.5 * width, start
            return step
        growth = min(0.8 * max(excess, 1e-12) ** (-1 / COARSE), 1.0 if failures else 4.0)
        # After a break the solution smooths in proportion to the time since.
        if start > self._last_break:
            growth *= min((end - self._last_break) / (start - self._last_break), 8.0)
        self._width = max(width * growth, wanted if width < 0.9 * wanted else 0.0)
        return step

    def _last_resort(self, step: Step) -> Step:
        """Solve a panel that cannot be resolved so that at least its number of firings is right."""
        self.unresolved.append(len(self.fine.steps))
        counted = step.missed > _TOLERANCE * step.masses()
        if counted.any():
            step = self.fine.attempt(step.panel.end, counted)
        if not np.isfinite(ad.value(step.values)).all():
            raise NumericalError(
                "the delays of the model are too extreme to be solved at a given time",
                "check their parameters, or use the long-run measure",
            )
        return step


def _excess(step: Step, thorough: bool) -> tuple[float, bool]:
    """The largest ratio of error to tolerance, and whether only a fall towards 0 causes it.

    The terms that the coarse solution lacks stand for the error, so the fine one is far better.
    """
    panel, values = step.panel, ad.value(step.values)
    series = panel.basis.fit @ values
    opening = np.where(np.isfinite(step.opening), step.opening, 0.0)
    sizes = np.abs(np.vstack([opening, values]))
    least, most = sizes.min(axis=0), sizes.max(axis=0)
    # The opening value shows what happens before the first node.
    jump = np.abs((-1.0) ** np.arange(FINE) @ series - opening)
    error = np.maximum(np.abs(series[COARSE:]).max(axis=0), jump / 4)
    floor = np.full(len(most), NEGLIGIBLE)
    if not thorough:
        # A tiny negative value is the echo of a steep panel, and not worth resolving.
        floor += np.clip(-1e3 * values.min(axis=0), 0.0, _ECHO)
    floor[-len(step.missed) :] /= panel.end
    slack, narrowness = _TOLERANCE * least + floor + step.noise, panel.end / panel.width
    rounding = 4e-15 * narrowness * (most - least)
    steep = steepness(least, most, narrowness, slack if thorough else slack + rounding)
    ratio = np.maximum(error / (slack + rounding), steep)
    missed = step.missed / (_TOLERANCE * step.masses() + NEGLIGIBLE)
    worst = float(np.max([ratio.max(), missed.max()]))
    blamed = ratio > 1
    falling = (sizes[-1] <= 1e-4 * most) & (error < 1e-10 * most + rounding)
    return (worst if np.isfinite(worst) else 1e30), bool(blamed.any() and falling[blamed].all())
