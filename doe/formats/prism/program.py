"""What a net and a process have alike in PRISM: constants, formulas and timed commands."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

from doe.core.delays import Delay
from doe.core.terms import DEADLOCK, Name, Quantity, Term, Tokens, has_tokens, walk
from doe.engine.batches import Batch
from doe.formats.prism import expressions as ex
from doe.formats.prism.expressions import FALSE, ONE, TRUE, ZERO, Code, Identifiers, cannot_export
from doe.language.errors import Location
from doe.numerics import autodiff as ad


class Reward(NamedTuple):
    """One line of a reward structure."""

    guard: Code
    value: Code
    action: str = ""
    """With an action, the reward is earned at each firing and not over time."""


class Program(ABC):
    """The parts of the PRISM program of a model at one point."""

    def __init__(self, scope: Batch) -> None:
        self.scope, self.identifiers = scope, Identifiers()
        self.constants: list[str] = []
        self.formulas: list[str] = []
        self.variables: list[str] = []
        self.commands: list[str] = []
        self.notes: list[str] = []
        self.tokens: dict[str, Code] = {}
        self.firings: dict[str, Reward] = {}
        """For each transition, the reward that counts its firings."""
        self.moving: list[Code] = []
        """For each timed transition, where it can fire."""
        self.tangible = TRUE
        self._integers = scope.compiled.integers()
        self._declared: dict[Term | str, Code] = {}
        # First, so that a parameter keeps its name before anything else does.
        plain_first = sorted(scope.compiled.listed, key=lambda name: not name.isidentifier())
        self._spelling = {name: self.identifiers.fresh(name) for name in plain_first}

    @property
    def is_automaton(self) -> bool:
        return self.tangible != TRUE

    @abstractmethod
    def up(self) -> Code: ...

    @abstractmethod
    def failures(self) -> list[Reward]:
        """Return the rewards for the rate at which the system goes from up to down."""

    def code(self, term: Term, instead: Mapping[str, Code] | None = None) -> Code:
        """Translate a term. `instead` gives other token counts for some places."""

        def leaf(part: Term) -> Code:
            if not isinstance(part, Tokens):
                return self._constant(part)
            if part.name == DEADLOCK:
                return ex.negation(ex.some(self.moving))
            return (instead or {}).get(part.name, self.tokens[part.name])

        return ex.translate(term, leaf)

    def value(self, term: Term) -> float:
        return float(ad.value(self.scope.number(term))[0])

    def formula(self, name: str, code: Code) -> Code:
        name = self.identifiers.fresh(name)
        self.formulas.append(f"formula {name} = {code.text};")
        return Code(name, code.kind)

    def timed(self, guard: Code, speed: Term, is_mean: bool, servers: Code = ONE) -> Reward:
        """Return a transition's guard and rate. A rate of 0 disables it, as `deadlock` needs."""
        varies = has_tokens(speed) or self.scope.compiled.changes_with_time(speed)
        if is_mean and not varies and self.value(speed) == math.inf:
            return Reward(FALSE, ZERO)
        rate = (ex.divide if is_mean else ex.multiply)(servers, self.code(speed))
        if varies or self.value(speed) == 0:
            guard = ex.every([guard, ex.compare(rate, ">", ZERO)])
        return Reward(guard, rate)

    def add_idling(self) -> None:
        """Add a self-loop to deadlocks, since Storm gives no reward in a state with no command."""
        stuck = ex.every([self.tangible, ex.negation(ex.some(self.moving))])
        head = "<>" if self.is_automaton else "[]"
        self.commands.append(f"{head} {stuck.text} -> 1 : true; // a deadlock stays as it is")

    def _constant(self, term: Term) -> Code:
        key = term.name if isinstance(term, Name) else term
        if key not in self._declared:
            self._declared[key] = self._declare(term)
        return self._declared[key]

    def _declare(self, term: Term) -> Code:
        """Declare a constant. It keeps its formula, unless that needs a submodel to be solved."""
        compiled, own = self.scope.compiled, term.name if isinstance(term, Name) else ""
        source = compiled.needed(own) if own and own not in compiled.inputs else term
        solved = own in compiled.cuts or any(isinstance(x, Quantity) for x in walk([source]))
        formula = None if solved or own in compiled.inputs else self.code(source)
        value = ex.literal(self.value(term), source.location)
        code = ex.number(formula or value)
        name = self._spelling.get(own) or self.identifiers.fresh(own or term.span.text)
        if own in self._integers and value.kind == "int":
            declared = Code(name, "int")
            code = ex.integer(code)
        else:
            declared = Code(name, "double")
            code = ex.real(code)
        remark = f" // solved by doe: {' '.join(source.span.text.split())}" if solved else ""
        self.constants.append(f"const {declared.kind} {declared.text} = {code.text};{remark}")
        return declared


def require_exponential(transition: str, delay: Delay | None, where: Location) -> None:
    if delay and not delay.is_exponential:
        hint = "only exponential and immediate transitions can be exported"
        raise cannot_export(f'the {delay.name} delay of "{transition}"', where, hint)
