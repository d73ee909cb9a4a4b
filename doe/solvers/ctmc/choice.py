"""The interface of a CTMC solver, and the choice among those that are registered."""

from typing import Literal, NamedTuple, Protocol

from doe.numerics.autodiff import Array, Num
from doe.numerics.errors import NumericalError
from doe.numerics.graph import Graph
from doe.solvers import dry_run
from doe.solvers.methods import MethodInfo, ctmc_methods
from doe.solvers.stochastic_process import LONG_RUN, Computed, TimeHorizon

Kind = Literal["steady state", "mean time", "transient"]


class Problem(Protocol):
    """A CTMC with constant rates, at a batch of points."""

    @property
    def states(self) -> int: ...

    @property
    def graph(self) -> Graph: ...

    @property
    def rates(self) -> Num:
        """The transition rates, as (edges, points)."""

    @property
    def start(self) -> Num:
        """The initial distribution, as (states, points)."""


class HomogeneousCTMC(NamedTuple):
    """A chain with constant rates, which is the `Problem` that a solver is given."""

    graph: Graph
    rates: Num
    start: Num

    @property
    def states(self) -> int:
        return self.graph.nodes


class Query(NamedTuple):
    """The state probabilities at `when`, or the mean time to reach the states of a mask `goal`."""

    when: TimeHorizon = LONG_RUN
    goal: Array | None = None

    @property
    def kind(self) -> Kind:
        if self.goal is not None:
            return "mean time"
        return "steady state" if self.when.long_run else "transient"


class Declines(NamedTuple):
    """Why a method does not apply. The user gets the hint if no other method does."""

    reason: str
    hint: str = ""
    is_usual: bool = False
    """True if the reason holds for nearly every model, so that a plan need not mention it."""


class Method(Protocol):
    """A solver of CTMCs. It is registered in `doe.solvers.methods.CTMC_METHODS`."""

    info: MethodInfo
    answers: tuple[Kind, ...]

    def check(self, problem: Problem, query: Query) -> Declines | None:
        """Return None if the method applies. This reads structure and size, and solves nothing."""

    def solve(self, problem: Problem, query: Query) -> Computed:
        """Return (states, times, points), or (1, 1, points) for a mean time.

        Raise `NumericalError` on failure, so that the next method is tried.
        """


def solve(problem: Problem, query: Query) -> Computed:
    """Answer a query by the first method that applies and does not fail.

    If there is none, raise the first failure, or else the reason of the last to decline.
    """
    failure: NumericalError | None = None
    declined: list[tuple[str, Declines]] = []
    methods: list[Method] = ctmc_methods()
    for method in methods:
        if query.kind not in method.answers:
            continue
        if declines := method.check(problem, query):
            declined.append((method.info.key, declines))
        elif dry_run.current():
            for key, each in declined:
                if key != method.info.key and not each.is_usual:
                    dry_run.note_declined(key, each.reason)
            rows = problem.states if query.goal is None else 1
            return dry_run.placeholder(rows, query.when, method.info.key)
        else:
            try:
                return method.solve(problem, query)
            except NumericalError as error:
                failure = failure or error
    if failure:
        raise failure
    last = declined[-1][1]
    raise NumericalError(last.reason, last.hint)
