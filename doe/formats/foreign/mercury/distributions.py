"""Maps Mercury's distributions to ours, by the names of their parameters."""

import re

from doe.formats.foreign.drafts import unsupported
from doe.formats.foreign.mercury.syntax import Node, options
from doe.language.errors import InputError

# Only where the names leave one reading. The mean of an Erlang may be that of one stage, and the
# mean of a lognormal that of its logarithm, so those are refused.
_DISTRIBUTIONS = {
    "exponential": ("mean",),
    "deterministic": ("value",),
    "uniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "erlang": ("shape", "rate"),
    "weibull": ("shape", "scale"),
    "gamma": ("shape", "scale"),
    "lognormal": ("mu", "sigma"),
    "normal": ("mean", "sd"),
}
_SYNONYMS = {
    "meandelay": "mean",
    **dict.fromkeys(["min", "minimum", "lower"], "low"),
    **dict.fromkeys(["max", "maximum", "upper"], "high"),
    **dict.fromkeys(["phases", "stages"], "shape"),
    **dict.fromkeys(["standarddeviation", "stddev"], "sd"),
}
SEEN_IN_FILES = ("exponential", "deterministic")


def distribution_of(delay: Node) -> tuple[str, dict[str, Node]]:
    """Return the name and the arguments of a delay's distribution.

    A delay is a mean time, or `(type = "Name", parameters = (..))`.
    """
    if delay.kind != "bracketed" or not delay.items or delay.items[0].kind != "pair":
        return "exponential", {"mean": delay}
    given = options(delay, "type", "parameters", needed=2)
    kind, parameters = given["type"], given["parameters"]
    name = _plain(kind.text)
    if name not in _DISTRIBUTIONS:
        hint = f"those that can are {', '.join(_DISTRIBUTIONS)}"
        raise unsupported(f'the distribution "{kind.text}"', kind.where, hint)
    if parameters.kind != "bracketed" or any(item.kind != "pair" for item in parameters.items):
        raise InputError("expected named parameters", parameters.where, "write (Value = 1)")
    keys = [_SYNONYMS.get(_plain(item.text), _plain(item.text)) for item in parameters.items]
    if sorted(keys) != sorted(_DISTRIBUTIONS[name]):
        written = ", ".join(item.text for item in parameters.items)
        hint = f"give it as {name}({', '.join(_DISTRIBUTIONS[name])}), or write this model in TOML"
        raise unsupported(f"the distribution {kind.text}({written})", parameters.where, hint)
    values = dict(zip(keys, (item.items[0] for item in parameters.items), strict=True))
    return name, {key: values[key] for key in _DISTRIBUTIONS[name]}


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).lower()
