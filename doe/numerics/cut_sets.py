"""The minimal cut sets of a monotone function: the least sets of variables that make it false."""

from doe.numerics.boolean import Function, Monotone, Nodes, node_limit
from doe.numerics.errors import NumericalError

MAX_CUT_SETS = 200_000
_MAX_UNION_STEPS = 1_000_000


def minimal_cut_sets(system: Monotone, largest: int) -> list[tuple[int, ...]]:
    """Those of at most `largest` variables, smallest first.

    Rauzy's recursion: a cut of a node's false branch, with the node's variable added, is minimal
    unless it already cuts the true branch.
    """
    nodes = system.nodes
    variable, if_true, if_false = (
        nodes.variable.tolist(),
        nodes.if_true.tolist(),
        nodes.if_false.tolist(),
    )

    def cuts(node: int, failed: tuple[int, ...]) -> bool:
        while node > 1:
            node = if_false[node] if variable[node] in failed else if_true[node]
        return node == 0

    found: list[list[tuple[int, ...]]] = [[()], []]
    for node in range(2, len(variable)):
        smaller = (cut for cut in found[if_false[node]] if len(cut) < largest)
        added = [(variable[node], *cut) for cut in smaller if not cuts(if_true[node], cut)]
        found.append(added + found[if_true[node]])
        if len(found[-1]) > MAX_CUT_SETS:
            cause = f"there are over {MAX_CUT_SETS:,} minimal cut sets"
            raise NumericalError(cause, "ask only for the smaller ones, with a maximum order")
    return sorted(found[nodes.roots[0]], key=lambda cut: (len(cut), cut))


def cut_unions(system: Monotone, variables: int) -> Nodes:
    """For each variable, "the rest of some minimal cut set that holds it is false".

    That is so exactly when making some of the false variables true again leaves this one
    deciding the function, so the sets need not be listed.
    """
    nodes, manager = system.nodes, system.function.manager
    if variables * len(nodes.inner) > _MAX_UNION_STEPS:
        raise NumericalError("the diagram is too large to unite each block's cut sets")
    never = manager.false()

    def either_way(variable: int, if_true: Function, if_false: Function) -> Function:
        return manager.var(variable).ite(if_true, if_true | if_false)

    with node_limit():
        differences = system.differences
        closed = [never, manager.true()]
        for variable, yes, no in differences.rows():
            closed.append(either_way(variable, closed[yes], closed[no]))
        unions = []
        for chosen in range(variables):
            above = [never, never]
            for node, (variable, yes, no) in enumerate(nodes.rows(), start=2):
                if variable < chosen:
                    above.append(either_way(variable, above[yes], above[no]))
                else:
                    above.append(closed[differences.roots[node]] if variable == chosen else never)
            unions.append(above[nodes.roots[0]])
    return Nodes(unions)
