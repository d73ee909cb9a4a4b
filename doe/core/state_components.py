"""What importance measures need from a net or a process, whose components may be dependent."""

from dataclasses import dataclass

import numpy as np

from doe.core.conditionals import Conditionals, from_joint
from doe.core.structure import ComponentAnalysis, MeasureValue, Undefined
from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array
from doe.numerics.differences import difference
from doe.solvers.stochastic_process import EXACT, StochasticProcess, TimeHorizon

_MAX_PATTERNS = 4096


@dataclass(frozen=True)
class StateComponents(ComponentAnalysis):
    """Importance measures from the probabilities of the states in which components are failed."""

    dynamics: StochasticProcess
    is_down: Array
    failed: Array
    """Whether each component is failed in each state, with shape (components, states)."""

    def conditionals(self, when: TimeHorizon, groups: bool = False) -> MeasureValue:
        occupancy = self.dynamics.occupancy(when)
        given = self._given(ad.value(occupancy.values), self.failed, occupancy.errors)
        return MeasureValue(given, occupancy.method)

    def in_failed_cut(self, when: TimeHorizon) -> MeasureValue:
        patterns, pattern_of = np.unique(self.failed.T, axis=0, return_inverse=True)
        if len(patterns) > _MAX_PATTERNS:
            raise Undefined("the components fail in too many combinations to find the cut sets")
        cuts = patterns[np.unique(pattern_of[self.is_down])]
        within = cuts.astype(float) @ ~patterns.T == 0  # cut × pattern
        if (within.any(axis=0)[pattern_of] & ~self.is_down).any():
            cause = "the components' states do not decide the system's, so it has no cut sets"
            raise Undefined(cause)
        minimal = (cuts.astype(float) @ ~cuts.T == 0).sum(axis=0) == 1
        involved = cuts[minimal].T.astype(float) @ within[minimal] > 0
        occupancy = self.dynamics.occupancy(when)
        chances = _sums(involved[:, pattern_of], ad.value(occupancy.values))
        return MeasureValue(chances, occupancy.method)

    def failures_caused(self, when: TimeHorizon) -> MeasureValue:
        source, target = self.dynamics.graph.source, self.dynamics.graph.target
        system_fails = ~self.is_down[source] & self.is_down[target]
        component_fails = ~self.failed[:, source] & self.failed[:, target]
        flows = self.dynamics.flows(when)
        caused = _sums(system_fails & component_fails, ad.value(flows.values))
        return MeasureValue(caused, flows.method)

    def joint(self, when: TimeHorizon, chosen: list[int]) -> MeasureValue:
        occupancy, failed = self.dynamics.occupancy(when), self.failed[chosen]

        def birnbaum_within(states: Array) -> Array:
            mass = ad.value(occupancy.values) * states[:, None, None]
            return Conditionals(*self._given(mass, failed)).birnbaum

        columns = [difference(birnbaum_within(~other), birnbaum_within(other)) for other in failed]
        return MeasureValue(np.stack(columns, axis=1), occupancy.method)

    def _given(self, mass: Array, failed: Array, errors: Array = EXACT) -> Array:
        """The rows of `Conditionals`, from the probability of each state."""
        down = self.is_down
        cases = [down & failed, ~down & failed, down & ~failed, ~down & ~failed]
        joint = [_sums(case, mass) for case in cases]
        if not errors.any():
            return from_joint(*joint)
        shares = [ad.times(_sums(c, errors), 1 / x) for c, x in zip(cases, joint, strict=True)]
        return from_joint(joint[0], joint[1], joint[2], joint[3], np.max(shares, axis=0))


def _sums(masks: Array, values: Array) -> Array:
    return np.tensordot(masks.astype(float), values, axes=1)
