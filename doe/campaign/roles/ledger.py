"""The roles that have been decided so far, and the columns that are still open."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from doe.campaign.roles import evidence
from doe.campaign.roles.profile import Profile, cells_of
from doe.numerics.autodiff import Array

Kind = Literal["factor", "response", "block", "random", "covariate", "ignored"]
STRONG = 0.01
"""The level of the tests that choose a role. It is strict, since many columns are tried."""


@dataclass(frozen=True)
class Role:
    """What a column is taken for, and why."""

    kind: Kind
    reason: str
    """A clause in lower case, such as "it counts the runs"."""
    otherwise: str = ""
    """Where another reading is possible: a sentence that says how to ask for it."""


@dataclass
class Ledger:
    """The state of the search for roles."""

    runs: int
    responses: dict[int, Array]
    """The values of each response, by its position in the table."""
    on_command_line: bool
    selects_terms: bool
    expects_correlation: bool = False
    """Whether the analysis is one for factors that may be correlated."""
    roles: dict[str, Role] = field(default_factory=dict)
    open: list[Profile] = field(default_factory=list)
    factors: list[Profile] = field(default_factory=list)
    block: Profile | None = None
    random: dict[str, list[Profile]] = field(default_factory=dict)
    """The columns whose combinations are the groups of each random effect."""
    counters: list[Profile] = field(default_factory=list)
    mixture: tuple[str, ...] = ()
    stated: set[str] = field(default_factory=set)
    """The columns that the user named, whose roles no later step may change."""
    is_planned: bool = False
    """Whether the factors are balanced too well for chance, so that they are the whole design."""

    def decide(self, column: Profile, kind: Kind, reason: str, otherwise: str = "") -> None:
        """Give a column its role, or a new one."""
        self.roles[column.name] = Role(kind, reason, otherwise)
        self.open = [each for each in self.open if each is not column]
        self.factors = [each for each in self.factors if each is not column]
        if kind == "factor":
            self.factors = sorted([*self.factors, column], key=lambda each: each.position)
        elif kind == "block":
            self.block = column

    def is_stated(self, column: Profile) -> bool:
        return column.name in self.stated

    def make_random(self, columns: Sequence[Profile], reason: str, otherwise: str) -> None:
        """Make a random effect of the last column, which is numbered anew within the others."""
        if self.mixture or self.selects_terms:
            otherwise = "This analysis allows no random effects, so some p-values may be too small."
            self.decide(columns[-1], "ignored", reason, otherwise)
            return
        self.decide(columns[-1], "random", reason, otherwise)
        self.random["*".join(each.name for each in columns)] = list(columns)

    def cells(self, columns: Iterable[Profile] | None = None) -> Array:
        """Return the combination of levels of each run, by default those of the factors."""
        return cells_of(list(self.factors if columns is None else columns), self.runs)

    @property
    def structure(self) -> list[Profile]:
        """The factors and the blocks."""
        return [*self.factors, *([self.block] if self.block else [])]

    @property
    def is_complete(self) -> bool:
        """Whether several factors form a planned design, which has no place for another."""
        return self.is_planned and len(self.factors) > 1

    @property
    def units(self) -> list[Profile]:
        """The columns of the random effects."""
        return list(dict.fromkeys(each for parts in self.random.values() for each in parts))

    def matters(self, column: Profile, level: float = STRONG) -> bool:
        """Return whether a column explains a response beyond the other factors and the blocks."""
        others = [each for each in self.factors if each is not column]
        model = evidence.model_of(others, self.runs)
        model += evidence.terms_of([self.block] if self.block else [])
        added = evidence.terms_of([column])
        return any(evidence.gain(y, model, added).p < level for y in self.responses.values())

    def differs_between(self, groups: Array, level: float, within: Array | None = None) -> bool:
        """Return whether a response differs between some groups, beyond the factors' effects."""
        cells = self.cells([*self.factors, *self.units])
        tests = (evidence.gain_of_groups(y, cells, groups, within) for y in self.responses.values())
        return any(test.p < level for test in tests)

    def is_beyond_responses(self, column: Profile) -> bool:
        """Return whether a response stands between a column and all the factors.

        Where no design shows which those are, they are taken to be written first.
        """
        places = [each.position for each in self.factors if each is not column]
        if not (places and self.is_planned):
            places = [min(each.position for each in [*self.factors, *self.open, column])]
        return any(
            max(places) < place < column.position or column.position < place < min(places)
            for place in self.responses
        )

    def option(self, key: str, names: Sequence[str]) -> str:
        """Write a key of [analysis] as the user would: a flag, or else a key with its value."""
        if self.on_command_line:
            value = ",".join(names)
            is_plain = value.replace(",", "").replace("_", "").isalnum()
            return f"--{key} {value}" if is_plain else f'--{key} "{value}"'
        quoted = ", ".join(f'"{name}"' for name in names)
        return f"{key} = {quoted}" if key == "blocks" else f"{key} = [{quoted}]"

    @property
    def factors_option(self) -> str:
        return "--factors" if self.on_command_line else '"factors"'

    @property
    def if_factor(self) -> str:
        return f"If it is a factor, list it with the others in {self.factors_option}."

    @property
    def if_no_factor(self) -> str:
        return f"If it is none, list the true factors in {self.factors_option}."
