"""Mercury's expressions in our language, with no more brackets than they need."""

from collections.abc import Callable

from doe.formats.foreign.drafts import unsupported
from doe.formats.foreign.mercury.syntax import CHAINS, Node
from doe.formats.foreign.names import not_a_unit
from doe.formats.toml_writing import value_text
from doe.language.errors import InputError, unknown

_LOOSEST_FIRST = ("either", "both", "negated", "comparison", "sum", "product", "negative", "power")
_FUNCTIONS = ("min", "max", "abs", "exp", "sqrt", "floor", "ceil")


def translate(node: Node, named: Callable[[Node], str]) -> str:
    """Translate an expression into our language.

    `named` translates what has a name: variables, places, `P{..}`, `E{..}` and `solve(..)`.
    """
    node = node.bare

    def operand(inner: Node, first: bool = False) -> str:
        text, kind = translate(inner, named), inner.bare.kind
        if kind not in _LOOSEST_FIRST:
            return text
        tighter = _LOOSEST_FIRST.index(kind) - _LOOSEST_FIRST.index(node.kind)
        joins = kind in ("either", "both") or (first and kind in ("sum", "product"))
        # `a or (b and c)` and `not (a > b)` need no brackets, but read better with them.
        clearer = (node.kind, kind) in (("either", "both"), ("negated", "comparison"))
        return text if (tighter > 0 and not clearer) or (tighter == 0 and joins) else f"({text})"

    if node.kind in CHAINS:
        words = [operand(node.items[0], first=True)]
        for operator, item in zip(node.operators, node.items[1:], strict=True):
            text = operand(item)
            words += [operator, not_a_unit(text) if operator == "/" else text]
        return " ".join(words)
    match node.kind:
        case "number":
            return value_text(float(node.text))
        case "negated" | "negative":
            return ("not " if node.kind == "negated" else "-") + operand(node.items[0])
        case "name" | "count" | "braced":
            return named(node)
        case "call" if node.text == "solve":
            return named(node)
        case "call" if node.text not in _FUNCTIONS:
            hint = unknown("function", node.text, ["solve", *_FUNCTIONS], None).hint
            raise unsupported(f'the function "{node.text}"', node.where, hint)
        case "call" | "choice":
            arguments = ", ".join(translate(item, named) for item in node.items)
            return f"{node.text or 'if'}({arguments})"
    hint = "write a number with a decimal point, or an expression"
    raise InputError("expected one value here", node.where, hint)


def depends_on_precedence(node: Node) -> bool:
    """Return whether grouping from the right, as Mercury's projects do, could change the value."""
    if node.kind in ("either", "both"):
        return any(item.kind in ("negated", "both") for item in node.items[:-1])
    if node.kind in ("sum", "product"):
        after_a_product = any(item.kind == "product" for item in node.items[:-1])
        return after_a_product or bool({"-", "/"} & {*node.operators[:-1]})
    return False
