"""Our terms as PRISM's expressions, in which integers, reals and conditions are three types."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple

from doe.core.terms import COMPARISONS, Apply, Number, Piecewise, Term
from doe.formats.foreign.names import Names
from doe.language.errors import InputError, Location

Kind = Literal["bool", "int", "double"]
_CHOICE, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _ATOM = range(8)
LARGEST_INT = 2**31 - 1

# PRISM's, then its functions and what Storm adds.
_KEYWORDS = """A bool clock const ctmc C double dtmc E endinit endinvariant endmodule endobservables
endrewards endsystem false formula filter func F global G init invariant I int label max mdp min
module X nondeterministic observable observables of Pmax Pmin P pomdp popta probabilistic prob pta
rate rewards Rmax Rmin R S stochastic system true U W
ceil floor log mod pow round sin cos sqrt deadlock ctmdp csg lts ma smg player endplayer multi
quantile B T LRA HOA Smax Smin Tmax Tmin LRAmax LRAmin atLeastOneOf atMostOneOf exactlyOneOf"""


class Code(NamedTuple):
    """A PRISM expression, with its type and the precedence of its outermost operator."""

    text: str
    kind: Kind
    precedence: int = _ATOM

    def within(self, least: int) -> str:
        """Return the text, in brackets if its precedence is below `least`."""
        return self.text if self.precedence >= least else f"({self.text})"

    @property
    def operand(self) -> str:
        """The text as it can stand before or after a colon."""
        return self.within(_OR)


TRUE, FALSE = Code("true", "bool"), Code("false", "bool")
ZERO, ONE = Code("0", "int"), Code("1", "int")


class Identifiers:
    """One namespace of a PRISM file, whose names are ASCII, distinct, and not keywords."""

    def __init__(self) -> None:
        self._names = Names(reserved=_KEYWORDS.split())

    def fresh(self, wanted: str) -> str:
        letters = unicodedata.normalize("NFKD", re.sub(r"[])}]", "", wanted))
        spelt = "".join(map(_ascii, letters))
        name = re.sub(r"[^A-Za-z0-9_]+", "_", spelt)
        # Storm misreads that word anywhere in a name, and these beginnings.
        name = name.replace("endmodule", "end_module")
        if re.match(r"$|[0-9_]|true|false", name):
            name = f"x_{name}"
        return self._names.fresh(name + ("_" if name in _KEYWORDS.split() else ""))


def _ascii(letter: str) -> str:
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
    if greek:
        name = greek[2].replace("LAMDA", "LAMBDA")
        return name.lower() if greek[1] == "SMALL" else name.title()
    if letter.isalnum() and not letter.isascii():
        return f"u{ord(letter):04x}"
    return "" if unicodedata.combining(letter) else letter


def cannot_export(what: str, where: Location, hint: str) -> InputError:
    return InputError(f"{what} cannot be written in the PRISM language", where, hint)


def literal(value: float, where: Location) -> Code:
    if not math.isfinite(value):
        raise cannot_export(f"the value {value}", where, "give it a finite one")
    whole = value.is_integer() and abs(value) <= LARGEST_INT
    text = str(int(value)) if whole else repr(value)
    return Code(text, "int" if whole else "double", _ATOM if value >= 0 else _SUM)


def truth(x: Code) -> Code:
    """Convert to a condition, which holds where a number is not 0."""
    if x in (ZERO, ONE):
        return TRUE if x == ONE else FALSE
    return x if x.kind == "bool" else compare(x, "!=", ZERO)


def number(x: Code) -> Code:
    """Convert to a number, which is 1 where a condition holds."""
    return choose(x, ONE, ZERO) if x.kind == "bool" else x


def integer(x: Code) -> Code:
    """Convert a count to an integer. It is rounded, since it is whole but for round-off."""
    return call("floor", add([x, Code("0.5", "double")])) if x.kind == "double" else number(x)


def real(x: Code) -> Code:
    if x.text.removeprefix("-").isdigit():
        return Code(f"{x.text}.0", "double", x.precedence)
    return x if x.kind == "double" else multiply(Code("1.0", "double"), x)


def _kind(numbers: Iterable[Code]) -> Kind:
    return "double" if any(x.kind == "double" for x in numbers) else "int"


def compare(left: Code, sign: str, right: Code) -> Code:
    text = f"{number(left).within(_SUM)} {sign} {number(right).within(_SUM)}"
    return Code(text, "bool", _COMPARISON)


def negation(x: Code) -> Code:
    return Code(f"!{truth(x).within(_ATOM)}", "bool", _NOT)


def _joined(conditions: Iterable[Code], sign: str, neutral: Code, precedence: int) -> Code:
    parts = [x for x in map(truth, conditions) if x != neutral]
    if len(parts) < 2:
        return parts[0] if parts else neutral
    return Code(f" {sign} ".join(x.within(precedence) for x in parts), "bool", precedence)


def every(conditions: Iterable[Code]) -> Code:
    return _joined(conditions, "&", TRUE, _AND)


def some(conditions: Iterable[Code]) -> Code:
    return _joined(conditions, "|", FALSE, _OR)


def choose(condition: Code, then: Code, otherwise: Code) -> Code:
    sides = number(then), number(otherwise)
    text = f"{truth(condition).operand} ? {sides[0].operand} : {sides[1].operand}"
    return Code(text, _kind(sides), _CHOICE)


def add(terms: Sequence[Code], taken: Sequence[Code] = ()) -> Code:
    """Return the sum of `terms` less the sum of `taken`."""
    if len(terms) < 2 and not taken:
        return number(terms[0]) if terms else ZERO
    text = " + ".join(number(x).within(_SUM) for x in terms) or "0"
    text += "".join(f" - {number(x).within(_PRODUCT)}" for x in taken)
    return Code(text, _kind([*terms, *taken]), _SUM)


def multiply(left: Code, right: Code) -> Code:
    if ONE in (left, right):
        return number(right if left == ONE else left)
    text = f"{number(left).within(_PRODUCT)} * {number(right).within(_ATOM)}"
    return Code(text, _kind([left, right]), _PRODUCT)


def divide(left: Code, right: Code) -> Code:
    """PRISM's `/` is real, even between integers."""
    text = f"{number(left).within(_PRODUCT)} / {number(right).within(_ATOM)}"
    return Code(text, "double", _PRODUCT)


def call(function: str, *operands: Code) -> Code:
    if function in ("min", "max") and len(operands) == 1:
        return number(operands[0])
    kind = "int" if function in ("floor", "ceil") else _kind(operands)
    return Code(f"{function}({', '.join(number(x).text for x in operands)})", kind)


_E = Code(repr(math.e), "double")
_FUNCTIONS: dict[str, Callable[..., Code]] = {
    "negative": lambda x: Code(f"-{number(x).within(_ATOM)}", _kind([x]), _SUM),
    "^": lambda base, power: call("pow", real(base), power),
    "and": lambda *parts: every(parts),
    "or": lambda *parts: some(parts),
    "not": negation,
    "if": choose,
    "abs": lambda x: call("max", x, add([], [x])),
    "exp": lambda x: call("pow", _E, x),
    "log": lambda x: call("log", real(x), _E),
    "log10": lambda x: call("log", real(x), Code("10.0", "double")),
    "sqrt": lambda x: call("pow", real(x), Code("0.5", "double")),
}


def translate(term: Term, leaf: Callable[[Term], Code]) -> Code:
    """Translate a term. `leaf` gives the code of a name, a token count or a quantity."""
    if isinstance(term, Number):
        return literal(term.value, term.location)
    if isinstance(term, Piecewise):
        raise cannot_export("piecewise(..)", term.location, "--set that parameter to one value")
    if not isinstance(term, Apply):
        return leaf(term)
    if term.operator == "+":
        plain, negated = _split(term.operands, "negative")
        return add([translate(x, leaf) for x in plain], [translate(x, leaf) for x in negated])
    if term.operator == "*":
        factors, divisors = _split(term.operands, "divisor")
        code = ONE
        for factor in (translate(x, leaf) for x in factors):
            # A product of integers, such as the seconds in a century, would overflow.
            large = factor.text.isdigit() and int(factor.text) > 9
            code = multiply(code, real(factor) if large else factor)
        for divisor in divisors:
            code = divide(code, translate(divisor, leaf))
        return code
    operands = [translate(x, leaf) for x in term.operands]
    if term.operator in COMPARISONS:
        return compare(operands[0], "=" if term.operator == "==" else term.operator, operands[1])
    if term.operator in _FUNCTIONS:
        return _FUNCTIONS[term.operator](*operands)
    return call(term.operator, *operands)


def _split(operands: Sequence[Term], inverse: str) -> tuple[list[Term], list[Term]]:
    """Separate the plain operands of a sum or a product from the negated ones or the divisors."""
    inverted = [x for x in operands if isinstance(x, Apply) and x.operator == inverse]
    return [x for x in operands if x not in inverted], [x.operands[0] for x in inverted]
