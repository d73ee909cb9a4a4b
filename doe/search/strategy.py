"""Chooses the methods that suit a space, and runs them."""

from dataclasses import dataclass, field

import numpy as np

from doe.numerics.autodiff import Array
from doe.search import discrete, local
from doe.search.archive import Aim, Archive, Spent

_FEW_COMBINATIONS = 36
"""Up to so many combinations of the whole axes, the real axes are searched for each."""
_STARTS, _LEVELS, _ROUNDS = 6, 24, 3
_BOUNDS_A_SIDE, _MOVED_BOUNDS = 5, (-0.75, 1.0)
"""A bound is moved to between a quarter of itself and twice itself."""
_FINE_GRID, _COARSE_GRID, _NOISY_GRID, _VALLEYS = 513, 65, 9, 16


@dataclass
class Search:
    """One search. What it finds is in the archive."""

    archive: Archive
    random: np.random.Generator
    noisy: bool = False
    """Whether the scores are estimates, so that small steps tell nothing."""
    methods: list[str] = field(default_factory=list)
    stopped_by: str | None = None
    """The budget that ended it, if one did."""
    settled: list[int] = field(default_factory=list)
    """The rows at which a search of the real axes ended."""

    def try_out(self) -> None:
        """Score the middle of the space, which every search would."""
        space = self.archive.space
        self.archive.visit(space.at(np.full((1, len(space.axes)), 0.5)))

    def run(self) -> None:
        try:
            with np.errstate(invalid="ignore", over="ignore"):
                self._run()
        except Spent as spent:
            self.stopped_by = spent.args[0]
        self.archive.rebase()

    @property
    def is_complete(self) -> bool:
        """Whether every point of the space was scored."""
        space = self.archive.space
        return not space.real and len(self.archive) == space.combinations

    def _run(self) -> None:
        archive, space = self.archive, self.archive.space
        can_list = not space.real and space.combinations <= archive.evaluations
        # Against the clock, an enumeration may not finish, so the promising points come first.
        if not can_list or (archive.seconds and space.combinations > _FEW_COMBINATIONS):
            self._search()
        if can_list:
            self._using("enumeration")
            archive.visit(space.every())

    def _search(self) -> None:
        archive, space = self.archive, self.archive.space
        self._using("sample")
        count = min((4 if self.noisy else 32) * len(space.axes), archive.evaluations // 4 + 1)
        archive.visit(space.sample(count, self.random))
        archive.rebase()
        for objective in range(archive.objectives):
            self.settled.append(self._best(Aim(objective)))
        if archive.objectives > 1 and space.real:
            self._trace_front()
        elif archive.objectives > 1:
            self._using("neighbours")
            discrete.widen_front(archive, self.random)

    def _best(self, aim: Aim) -> int:
        """Search the whole space for one objective."""
        archive, space = self.archive, self.archive.space
        if space.real and space.combinations <= (4 if self.noisy else _FEW_COMBINATIONS):
            found = [self._within(aim, each) for each in space.every()]
            return self._polished(aim, archive.best(np.array(found), aim))
        self._using("evolution")
        share = (archive.evaluations - len(archive)) // (2 * archive.objectives**2)
        row = discrete.evolve(archive, aim, self.random, share)
        archive.rebase()
        self._using("neighbours")
        if space.real:
            return self._polished(aim, self._descend_mixed(aim, row))
        discrete.descend(archive, aim, row, self.random)
        return discrete.along_constraints(archive, aim, self.random)

    def _within(self, aim: Aim, combination: Array) -> int:
        """Search the real axes from several starts, with the whole axes held."""
        archive, space = self.archive, self.archive.space
        points = space.sample((2 if self.noisy else 16) * len(space.real), self.random)
        points[:, space.whole] = combination[space.whole]
        rows = archive.visit(points)
        alone = len(space.real) == 1 or self.noisy
        starts = 1 if alone else _STARTS if space.combinations <= 4 else 2
        found = [self._refined(aim, row) for row in rows[archive.order(rows, aim)[:starts]]]
        return archive.best(np.array(found), aim)

    def _refined(self, aim: Aim, row: int) -> int:
        """Improve the real axes of one point."""
        real = self.archive.space.real
        if len(real) > 1 and not self.noisy:
            self._using("gradient")
            return local.by_gradient(self.archive, aim, row)
        self._using("grid")
        settings = (_NOISY_GRID, 1, 2) if self.noisy else (_COARSE_GRID, 3)
        for index in real:
            row = local.along_axis(self.archive, aim, row, index, *settings)
        return row

    def _polished(self, aim: Aim, row: int) -> int:
        """Scan each real axis finely, which finds the valleys and jumps that a gradient misses."""
        archive, real = self.archive, self.archive.space.real
        row = archive.best(np.append(row, archive.rows), aim)
        if self.noisy:
            return row
        self._using("grid")
        grid, valleys = (_FINE_GRID, _VALLEYS) if len(real) == 1 else (_COARSE_GRID, 3)
        for _ in range(_ROUNDS):
            before = row
            for index in real:
                row = local.along_axis(archive, aim, row, index, grid, valleys)
            if len(real) == 1:
                break
            row = local.by_gradient(archive, aim, row)
            if np.allclose(archive.points[row], archive.points[before], rtol=1e-5, atol=0):
                break
        return row

    def _descend_mixed(self, aim: Aim, row: int) -> int:
        """Move to a better neighbour, judging each with its own best real values."""
        archive, row = self.archive, self._refined(aim, row)
        while True:
            near = archive.visit(archive.space.neighbours(archive.points[row]))
            tuned = [self._refined(aim, each) for each in near]
            better = archive.best(np.array([row, *tuned]), aim)
            better = discrete.descend(archive, aim, better, self.random)
            if better == row:
                return row
            row = self._refined(aim, better)

    def _trace_front(self) -> None:
        """The ε-constraint method: make the first loss low, with the others under a set of caps."""
        archive = self.archive
        if not len(front := archive.front(archive.rows)):
            return
        self._using("caps")
        for caps in self._caps(archive.losses(front)[:, 1:]):
            aim = Aim(0, tuple(enumerate(caps.tolist(), 1)))
            row = archive.best(archive.rows, aim)
            if not self.noisy:
                row = self._refined(aim, row)
                if archive.space.whole:
                    row = self._descend_mixed(aim, row)
            self.settled.append(row)

    def trace_bound(self, constraint: int) -> Array:
        """Return the best rows at some other bounds of a constraint, on both sides of its own."""
        archive, found = self.archive, []
        excess = archive.excess(archive.rows)
        is_moved = np.arange(excess.shape[1]) == constraint
        without = archive.best(archive.rows, Aim(allowances=np.where(is_moved, np.inf, 0)))
        own = excess[np.isfinite(excess[:, constraint]), constraint]
        ends = np.clip([own.min(), excess[without, constraint]], *_MOVED_BOUNDS)
        with np.errstate(invalid="ignore", over="ignore"):
            for allowance in np.outer(ends, np.linspace(0, 1, _BOUNDS_A_SIDE + 1)[1:]).ravel():
                aim = Aim(allowances=is_moved * allowance)
                found.append(self._refined(aim, archive.best(archive.rows, aim)))
        return np.unique(found)

    def _caps(self, losses: Array) -> Array:
        """Spread caps over the range of some losses, on a log scale where that spans decades."""
        from scipy.stats import qmc

        count = losses.shape[1]
        shares = np.linspace(0, 1, _LEVELS + 1)[1:-1, None]
        if count > 1:
            shares = qmc.Sobol(count, rng=self.random).random(64)
        columns = []
        for column, share in zip(losses.T, shares.T, strict=True):
            finite = column[np.isfinite(column)]
            low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
            decades = low * high > 0 and not 1 / 30 < high / low < 30
            columns.append(low * (high / low) ** share if decades else low + (high - low) * share)
        return np.column_stack(columns)

    def _using(self, method: str) -> None:
        if method not in self.methods:
            self.methods.append(method)
