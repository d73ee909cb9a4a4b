"""Refuses a time where a rate belongs, or the reverse, as far as written units show it.

A bare number may be either, so only the plainest forms are judged: `2 h`, `10/h` and `1/880 h`.
"""

from doe.language import syntax
from doe.language.errors import InputError

TIME_LIKE, RATE_LIKE = 1, -1
OF_ARGUMENT = {"rate": RATE_LIKE} | dict.fromkeys(
    ["mean", "value", "low", "mode", "high", "scale", "sd"], TIME_LIKE
)
"""The dimension of each argument of a distribution. The other arguments have none."""


def written_as(node: syntax.Node) -> int | None:
    """Return the power of time that an expression's unit shows, or None."""
    match node:
        case syntax.Literal(unit=str()):
            return RATE_LIKE if node.per_unit else TIME_LIKE
        case syntax.Operation(
            operator="*",
            operands=(
                syntax.Literal(unit=None),
                syntax.Operation(operator="divisor", operands=(below,)),
            ),
        ):
            return -found if (found := written_as(below)) else None
    return None


def require(node: syntax.Node, wanted: int | None) -> None:
    """Refuse an expression that is written as a time if a rate is `wanted`, or the reverse."""
    if wanted and written_as(node) == -wanted:
        if wanted == TIME_LIKE:
            cause, hint = "a rate, where a time", 'write one as "0.5 y" or "(1/2) * 1 y"'
        else:
            cause, hint = (
                "a time, where a rate",
                f'write "1/({node.span.text})", or use a mean time',
            )
        raise InputError(f'"{node.span.text}" is {cause} is needed', node.location, hint)
