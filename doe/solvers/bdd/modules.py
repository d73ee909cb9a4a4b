"""The modules of a formula: gates that share nothing with the rest, and so act as one variable.

Method: the dates of a depth-first search (Dutuit and Rauzy, 1996).
"""

from collections import Counter

from doe.solvers.bdd.formula import Formula, Gates, literals_used

_MOST_ROUNDS = 5


def divided(formula: Formula, root: int) -> list[tuple[int, Gates]]:
    """The literal and the gates of each module, after the modules that are its inputs.

    A literal has the sign with which the root uses it, so a monotone root has monotone modules.
    """
    for _ in range(_MOST_ROUNDS):
        before, root = root, _grouped(formula, root)
        if root == before:
            break
    gates = formula.under(root)
    used, cut = literals_used(gates, root), _independent(gates, abs(root))
    # Where nothing is repeated, one diagram is no larger than its modules' diagrams together.
    mentions = Counter(abs(member) for node in gates.values() for member in node.members)
    plain: set[int] = set()
    for number, node in gates.items():
        members = [abs(member) for member in node.members]
        if all(mentions[x] == 1 and (x in plain or x not in gates) for x in members):
            plain.add(number)
            cut.difference_update(members)
    return [(x if x in used else -x, formula.under(x, cut)) for x in sorted(cut)]


def _independent(gates: Gates, root: int) -> set[int]:
    """The gates under which everything is met only between entering and leaving them."""
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    left: dict[int, int] = {}
    waiting, date = [(root, False)], 0
    while waiting:
        (number, leaving), date = waiting.pop(), date + 1
        last[number] = date
        if leaving:
            left[number] = date
        elif first.setdefault(number, date) == date and number in gates:
            waiting += [(number, True), *((abs(x), False) for x in gates[number].members)]
    found = set()
    for number, node in gates.items():
        earliest = min(first[abs(member)] for member in node.members)
        latest = max(last[abs(member)] for member in node.members)
        if first[number] < earliest and latest < left[number]:
            found.add(number)
        first[number], last[number] = min(first[number], earliest), max(last[number], latest)
    return found


def _grouped(formula: Formula, root: int) -> int:
    """The same function, with a new module for independent members that are always together."""
    gates = formula.under(root)
    independent = _independent(gates, abs(root))
    parents: dict[int, list[int]] = {}
    for number, node in gates.items():
        for member in node.members:
            parents.setdefault(member, []).append(number)
    together: dict[tuple[int, ...], list[int]] = {}
    for member, own in parents.items():
        alone = abs(member) in independent or abs(member) not in gates
        if alone and -member not in parents and all(gates[x].needed == 1 for x in own):
            together.setdefault(tuple(own), []).append(member)
    group_of = {member: group for group in together.values() for member in group}
    new: dict[int, int] = {}

    def either(literals: list[int]) -> int:
        return formula.gate(1, literals) if len(literals) > 1 else literals[0]

    for number, (needed, members) in gates.items():
        if needed == 1:
            groups = {group[0]: group for group in (group_of.get(x, [x]) for x in members)}
            made = either([either([new.get(x, x) for x in each]) for each in groups.values()])
        else:
            made = formula.gate(needed, [new.get(x, x) for x in members])
        new[number], new[-number] = made, -made
    return new.get(root, root)
