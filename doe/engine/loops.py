"""Parameters and submodels that depend on each other, where [fixed_point] cuts the cycle."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from doe.core.parameter_graph import Loop, ParameterGraph
from doe.core.parameters import normal_name
from doe.core.symbols import SymbolTable
from doe.core.terms import Term
from doe.language.errors import InputError, SolveError, unknown
from doe.language.parser import parse

METHOD = "fixed-point approximation"


@dataclass(frozen=True)
class Convergence:
    """How the iteration of one loop went, at the slowest of some points."""

    parameters: tuple[str, ...]
    values: tuple[float, ...]
    changes: tuple[float, ...]
    """The largest relative change that each iteration asked for."""
    error: float
    """The largest estimated relative error at any of the points."""


def slowest(found: Iterable[Convergence]) -> list[Convergence]:
    """The slowest convergence of each loop, with the largest error of any."""
    kept: dict[tuple[str, ...], Convergence] = {}
    for each in found:
        other = kept.get(each.parameters, each)
        slower = each if len(each.changes) > len(other.changes) else other
        kept[each.parameters] = replace(slower, error=max(each.error, other.error))
    return list(kept.values())


def first_guesses(compiled: ParameterGraph, models: Iterable[SymbolTable]) -> dict[str, Term]:
    """The guesses in the files' [fixed_point] tables.

    A family's name stands for all its members.
    """
    guesses: dict[str, Term] = {}
    for model in reversed(list(models)):  # a file further out has the last word
        for key, written in model.definition.sections.fixed_point.items():
            name = model.prefix + normal_name(key)
            named = [n for n in compiled.parameters if name in (n, n.partition("[")[0])]
            if not named:
                own = [n.removeprefix(model.prefix) for n in compiled.listed]
                raise unknown("parameter", key, own, key.location)
            owner = compiled.parameters[named[0]].owner
            guesses |= dict.fromkeys(named, model.term(parse(written), unit=owner.unit))
    return guesses


def find_loops(compiled: ParameterGraph, guesses: dict[str, Term]) -> dict[str, Loop]:
    """The loop of each parameter and model that is in one.

    A setting may have broken a cycle, which then needs no iteration.
    """
    behind = {name: compiled.behind(compiled.dependencies[name]) for name in guesses}
    loops: dict[str, Loop] = {}
    for name in guesses:
        if name in loops or name not in behind[name]:
            continue
        users: dict[str, list[str]] = {each: [] for each in behind[name]}
        for each in behind[name]:
            for used in compiled.dependencies[each]:
                users[used].append(each)
        members, waiting = {name}, [name]
        while waiting:
            new = set(users[waiting.pop()]) - members
            members, waiting = members | new, [*waiting, *new]
        loop = Loop({cut: x for cut, x in guesses.items() if cut in members}, frozenset(members))
        loops |= dict.fromkeys(members, loop)
    for name in guesses.keys() & loops.keys():
        if compiled.reaching([guesses[name]]) & loops.keys():
            cause = "a first guess cannot depend on a fixed point"
            raise InputError(cause, guesses[name].location, "write a number")
    return loops


def require_no_fixed_point(compiled: ParameterGraph, term: Term) -> None:
    """Refuse to simulate a measure that depends on a fixed point."""
    if compiled.is_iterated([term]):
        hint = "solve it exactly, or write the parts that interact as one net"
        cause = "a measure that depends on a fixed point cannot be simulated"
        raise SolveError(cause, term.location, hint)
