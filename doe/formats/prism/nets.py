"""A net as a module: a variable for each place, and a command for each timed transition.

A ctmc has no immediate transitions, so a net with some is one of Storm's Markov automata. Those of
one priority share one command, and so do the timed ones, which leaves no choice open.
"""

from collections import defaultdict

import numpy as np

from doe.core.terms import Number
from doe.engine.batches import Batch
from doe.flatnet.transitions import Arcs, Transition
from doe.formalisms.spn.net import Net
from doe.formats.prism import expressions as ex
from doe.formats.prism.expressions import FALSE, ONE, TRUE, ZERO, Code, cannot_export
from doe.formats.prism.program import Program, Reward, require_exponential
from doe.language.errors import SolveError


class NetProgram(Program):
    """The PRISM program of a net."""

    def __init__(self, net: Net, scope: Batch) -> None:
        super().__init__(scope)
        self._net, self._places = net, list(net.whole.places)
        for each in net.transitions:
            require_exponential(each.name, each.delay, each.location)
            if each.delay:
                what = f'the delay of "{each.name}", which is read only when its clock starts,'
                hint = "use rate or mean, which follow the marking"
                raise cannot_export(what, each.location, hint)
        self.tokens = {place: Code(self.identifiers.fresh(place), "int") for place in self._places}
        starts = {place: ex.integer(self.code(term)) for place, term in net.whole.initial.items()}
        if immediates := [each for each in net.transitions if each.immediate]:
            self._add_immediates(immediates)
        self._add_timed([each for each in net.transitions if not each.immediate])
        self._may_halt = True
        for place, most in self._bounds().items():
            kind = "int" if most is None else f"[0..{max(most, 1)}]"
            self.variables.append(f"{self.tokens[place].text} : {kind} init {starts[place].text};")
        if self._may_halt:
            self.add_idling()

    def up(self) -> Code:
        assert self._net.up
        return ex.truth(self.code(self._net.up))

    def failures(self) -> list[Reward]:
        assert self._net.up
        found = []
        for each in self._net.transitions:
            still_up = ex.truth(self.code(self._net.up, self._after(each)))
            if still_up != self.up():
                guard, rate, _ = self.firings[each.name]
                found.append(Reward(ex.every([guard, self.up(), ex.negation(still_up)]), rate))
        return found

    def _bounds(self) -> dict[str, int | None]:
        """Return the most tokens that each place holds. Each subnet is explored by itself."""
        whole, scope = self._net.whole, self.scope
        bounds: dict[str, int | None] = {
            place: int(scope.whole(term, "the initial tokens of a place")[0])
            for place, term in whole.initial.items()
        }
        for part in whole.parts:
            try:
                reachable = part.spaces(scope, None)[0][1].reachable
            except SolveError as error:
                self.notes.append(f"Some variables have no range, since {error.cause}.")
                bounds |= dict.fromkeys(part.places)
            else:
                markings = reachable.markings
                self._may_halt &= len(np.unique(reachable.graph.source)) < len(markings)
                bounds |= zip(markings.places, markings.counts.max(axis=0).tolist(), strict=True)
        return bounds

    def _arcs(self, arcs: Arcs) -> list[tuple[Code, Code]]:
        """Return the tokens of each arc's place, and the arc's multiplicity."""
        found = [(self.tokens[self._places[at]], ex.integer(self.code(term))) for at, term in arcs]
        return [arc for arc in found if arc[1] != ZERO]

    def _enabled(self, transition: Transition) -> Code:
        inputs = self._arcs(transition.inputs)
        conditions = [ex.compare(held, ">=", needed) for held, needed in inputs]
        for held, limit in self._arcs(transition.inhibitors):
            no_arc = FALSE if limit.text.isdigit() else ex.compare(limit, "=", ZERO)
            conditions.append(ex.some([no_arc, ex.compare(held, "<", limit)]))
        if transition.guard:
            conditions.append(self.code(transition.guard))
        servers = transition.servers
        if servers and not (isinstance(servers, Number) and servers.value > 0):
            conditions.append(ex.compare(self.code(servers), ">", ZERO))
        return ex.every(conditions)

    def _busy_servers(self, transition: Transition) -> Code:
        """Return a transition's enabling degree, limited to its number of servers."""
        servers = [ex.integer(self.code(transition.servers))] if transition.servers else []
        arcs = self._arcs(transition.inputs)
        if servers == [ONE] or not arcs:
            return ONE
        degrees = []
        for held, needed in arcs:
            if needed.text.isdigit():
                degrees.append(held if needed == ONE else ex.call("floor", ex.divide(held, needed)))
            else:
                times = ex.call("floor", ex.divide(held, ex.call("max", needed, ONE)))
                no_limit = Code(str(ex.LARGEST_INT), "int")
                degrees.append(ex.choose(ex.compare(needed, ">", ZERO), times, no_limit))
        busy = ex.call("min", *degrees, *servers)
        if any(needed.text.isdigit() for _, needed in arcs):
            return busy
        return ex.choose(ex.some(ex.compare(needed, ">", ZERO) for _, needed in arcs), busy, ONE)

    def _after(self, transition: Transition) -> dict[str, Code]:
        """Return the tokens after a firing, for the places that it changes."""
        taken, given, after = dict(transition.inputs), dict(transition.outputs), {}
        for at in transition.changed_places():
            plus = [ex.integer(self.code(given[at]))] if at in given else []
            minus = [ex.integer(self.code(taken[at]))] if at in taken else []
            after[self._places[at]] = ex.add([self.tokens[self._places[at]], *plus], minus)
        return after

    def _update(self, transition: Transition) -> str:
        changes = self._after(transition).items()
        return " & ".join(f"({self.tokens[p].text}' = {x.text})" for p, x in changes) or "true"

    def _add_timed(self, timed: list[Transition]) -> None:
        branches = {}
        for each in timed:
            enabled, busy = self._enabled(each), self._busy_servers(each)
            guard, rate, _ = self.timed(enabled, each.speed, each.is_mean, busy)
            if self.is_automaton:
                guard = self.formula(f"{each.name}_enabled", guard)
                branches[each] = ex.choose(guard, rate, ZERO)
            else:
                action = self.identifiers.fresh(each.name)
                self._add_command(f"[{action}]", guard, {each: rate})
            self.firings[each.name] = Reward(ex.every([self.tangible, guard]), rate)
            self.moving.append(guard)
        # As one command: of two that lead to the same state, Storm 2.0 forgets the rate of one.
        if branches:
            self._add_command("<>", ex.every([self.tangible, ex.some(self.moving)]), branches)

    def _add_command(self, head: str, guard: Code, speeds: dict[Transition, Code]) -> None:
        branches = [f"{speed.operand} : {self._update(each)}" for each, speed in speeds.items()]
        start = "\n    " if len(branches) > 1 else " "
        self.commands.append(f"{head} {guard.text} ->{start}" + "\n  + ".join(branches) + ";")

    def _add_immediates(self, immediates: list[Transition]) -> None:
        enabled = {t: self.formula(f"{t.name}_enabled", self._enabled(t)) for t in immediates}
        self.tangible = ex.negation(self.formula("vanishing", ex.some(enabled.values())))
        levels: dict[float, list[Transition]] = defaultdict(list)
        priorities = {each: each.priority for each in immediates if each.priority}
        if all(isinstance(priority, Number) for priority in priorities.values()):
            for each, priority in priorities.items():
                levels[self.value(priority)].append(each)
        else:
            levels[0], ranks = immediates, {t: self.code(x) for t, x in priorities.items()}
            lowest = Code("-1e300", "double")
            offers = (ex.choose(enabled[each], ranks[each], lowest) for each in immediates)
            top = self.formula("top_priority", ex.call("max", *offers))
            for each in immediates:
                enabled[each] = ex.every([enabled[each], ex.compare(ranks[each], ">=", top)])
        higher: list[Code] = []
        for _, level in sorted(levels.items(), reverse=True):
            own = {each: enabled[each] for each in level}
            self._add_choice(own, ex.every([*map(ex.negation, higher), ex.some(own.values())]))
            higher += own.values()

    def _add_choice(self, enabled: dict[Transition, Code], guard: Code) -> None:
        """Add the command that chooses among immediate transitions by their weights."""
        if len(enabled) == 1:
            chances, name = dict.fromkeys(enabled, ONE), next(iter(enabled)).name
        else:
            weights = {t: ex.choose(own, self.code(t.speed), ZERO) for t, own in enabled.items()}
            total, name = self.formula("total_weight", ex.add([*weights.values()])), "immediate"
            chances = {each: ex.divide(weight, total) for each, weight in weights.items()}
        action = self.identifiers.fresh(name)
        self.firings |= {each.name: Reward(TRUE, x, action) for each, x in chances.items()}
        self._add_command(f"[{action}]", guard, chances)
