"""A Markov chain as a module: one variable, and a command for each transition."""

from doe.engine.batches import Batch
from doe.formalisms.smp.process import SemiMarkovModel
from doe.formats.prism.expressions import ONE, Code, compare, multiply, negation, some
from doe.formats.prism.program import Program, Reward, require_exponential


class ChainProgram(Program):
    """The PRISM program of a Markov chain."""

    def __init__(self, machine: SemiMarkovModel, scope: Batch) -> None:
        super().__init__(scope)
        moves = dict(zip(machine.transitions, machine.moves.moves, strict=True))
        for name, move in moves.items():
            require_exponential(name, move.delay, move.delay.terms()[0].location)
        states = [Code(self.identifiers.fresh(name), "int") for name in machine.number]
        self.constants += [f"const int {state.text} = {at};" for at, state in enumerate(states)]
        now = Code(self.identifiers.fresh("state"), "int")
        last, start = max(len(states) - 1, 1), states[machine.start].text
        self.variables.append(f"{now.text} : [0..{last}] init {start};")
        is_in = [compare(now, "=", state) for state in states]
        self.tokens = dict(zip(machine.number, is_in, strict=True))
        self._down = some(x for x, down in zip(is_in, machine.is_down, strict=True) if down)
        self._failures: list[Reward] = []
        for name, move in moves.items():
            speed, is_mean = move.delay.terms()[0], "mean" in move.delay.arguments
            guard, rate, _ = self.firings[name] = self.timed(is_in[move.source], speed, is_mean)
            self.moving.append(guard)
            branches = []
            chances = [self.code(chance) for chance in move.chances] or [ONE]
            for target, chance in zip(move.targets, chances, strict=True):
                share = multiply(rate, chance)
                branches.append(f"{share.operand} : ({now.text}' = {states[target].text})")
                if machine.is_down[target] and not machine.is_down[move.source]:
                    self._failures.append(Reward(guard, share))
            action = self.identifiers.fresh(name)
            self.commands.append(f"[{action}] {guard.text} -> {' + '.join(branches)};")
        if not set(is_in) <= set(self.moving):
            self.add_idling()
        machine.moves.process(scope)  # checks the numbers

    def up(self) -> Code:
        return negation(self._down)

    def failures(self) -> list[Reward]:
        return self._failures
