"""Static fault trees in the Galileo format, with Storm's meanings where tools differ."""

import bisect
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from doe.formats.foreign.drafts import Draft, Project, unsupported
from doe.formats.foreign.names import Names, not_a_unit
from doe.formats.toml_writing import value_text
from doe.language.errors import InputError, Location, unknown

_TOKEN = re.compile(
    r"""\s+ | //[^\n]* | /\*.*?\*/
    | (?P<end>;)
    | (?P<key>\w+) \s*=\s* (?P<value>"[^"\n]*" | (?:(?!//|/\*)[^\s;"])+)
    | "(?P<quoted>[^"\n]+)"
    | (?P<bare>(?:(?!//|/\*)[^\s;"])+)
    | (?P<stray>.)""",
    re.VERBOSE | re.DOTALL,
)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_VOTE = re.compile(r"vot(\d{1,9})|(\d{1,9})of(\d{1,9})", re.ASCII)
_INSPECTION = re.compile(r"\d*insp[\d.e+]*")
_DYNAMIC = {
    "pand": "priority and",
    "por": "priority or",
    "seq": "sequence enforcer",
    "mutex": "mutual exclusion",
    "fdep": "functional dependency",
    "pdep": "probabilistic dependency",
    "wsp": "warm spare",
    "csp": "cold spare",
    "hsp": "hot spare",
    "spare": "spare",
}
# With these values, the attributes change nothing.
_NEUTRAL = {"cov": 1.0, "res": 0.0, "repl": 1.0, "phases": 1.0, "repair": 0.0}
_DISTRIBUTIONS = {
    frozenset({"lambda", "phases"}): "erlang(stages={phases}, mean={phases} / {lambda})",
    frozenset({"rate", "shape"}): "weibull(shape={shape}, scale={rate})",
    frozenset({"mean", "stddev"}): "lognormal(mu={mean}, sigma={stddev})",
}
_NOTES = {
    "rate": "As in Storm, a Weibull's rate= is its scale: a time, and not 1 / time.",
    "mean": "As in Storm, a lognormal's mean= and stddev= are those of the time's logarithm.",
}
_KEYS = ("prob", "lambda", "dorm", "rate", "shape", "mean", "stddev", *_NEUTRAL)


class _Word(NamedTuple):
    """One token of the file."""

    text: str
    location: Location
    quoted: bool = False
    value: str | None = None
    """What follows "=", if the token is an attribute."""

    @property
    def keyword(self) -> str:
        return "" if self.quoted else self.text.lower()


def read(text: str, file: str) -> Project:
    statements = list(_statements(text, file))
    tops = [each for each in statements if each[0].keyword == "toplevel"]
    if len(tops) != 1 or len(tops[0]) != 2:
        where = tops[-1][-1].location if tops else Location(file)
        raise InputError("one top event is needed", where, 'write toplevel "name"; once')
    parameters = [word for each in statements if each[0].keyword == "param" for word in each[1:]]
    elements = [each for each in statements if each[0].keyword not in ("toplevel", "param")]
    draft = Draft(Path(file).stem, "fault-tree", tops[0][0].location)
    tree = _Tree(draft, [each[0].text for each in elements], parameters)
    for name, *rest in elements:
        tree.add(name, rest)
    draft.add("system", "top", tree.element(tops[0][1]), tops[0][1].location)
    draft.notes += tree.names.notes()
    return Project(file, "a Galileo fault tree", {draft.name: draft})


def _statements(text: str, file: str) -> Iterator[list[_Word]]:
    """Yield the tokens of each statement, up to its semicolon."""
    lines, words = text.split("\n"), []
    starts = [0, *(found.end() for found in re.finditer("\n", text))]
    for token in _TOKEN.finditer(text):
        if token.lastgroup is None:
            continue
        row = bisect.bisect_right(starts, token.start()) - 1
        where = Location(file, row + 1, "", lines[row], token.start() - starts[row], len(token[0]))
        if token["stray"]:
            hint = "close each quote on its line, and each /* with */"
            raise InputError(f"unexpected {token['stray']}", where, hint)
        if token["key"]:
            words.append(_Word(token["key"], where, value=token["value"].strip('"')))
        elif not token["end"]:
            words.append(_Word(token["quoted"] or token["bare"], where, bool(token["quoted"])))
        elif words:
            yield words
            words = []
    if words:
        hint = "add it, if the file is whole"
        raise InputError("the last line has no ;", words[-1].location, hint)


class _Tree:
    """Gathers the gates and events of one file."""

    def __init__(self, draft: Draft, elements: list[str], parameters: list[_Word]) -> None:
        self._draft, self._elements = draft, dict.fromkeys(elements)
        self.names = Names(elements)
        # A parameter called t would become the mission time.
        self._parameters = {
            word.text: self.names.fresh(word.text + ("_" if word.text == "t" else ""))
            for word in parameters
        }
        for word in parameters:
            draft.add("parameters", self._parameters[word.text], "?", word.location)
        if changed := [f"{old} to {new}" for old, new in self._parameters.items() if old != new]:
            draft.note(f"Parameters are renamed: {', '.join(changed)}.")

    def element(self, word: _Word) -> str:
        if word.text not in self._elements or word.value is not None:
            hint = "Does the line before end with ;?"
            raise unknown("event or gate", word.text, self._elements, word.location, hint)
        return self.names[word.text]

    def add(self, name: _Word, rest: list[_Word]) -> None:
        if name.value is not None or not rest:
            hint = 'write "name" or "a" "b"; or "name" lambda=0.1;'
            raise InputError("expected a gate or an event", name.location, hint)
        kind = re.split(r"[-<=]", rest[0].keyword)[0]
        if kind in _DYNAMIC:
            what = f'the dynamic gate "{name.text}" ({kind}: {_DYNAMIC[kind]})'
            hint = "only and, or and voting gates are static; write this part as a net"
            raise unsupported(what, rest[0].location, hint)
        if _INSPECTION.fullmatch(kind):
            hint = "remove it, import the rest, and give the events a test_interval"
            raise unsupported(f'the inspection "{name.text}"', rest[0].location, hint)
        if rest[0].value is None:
            self._draft.add("gates", self.names[name.text], self._gate(*rest), name.location)
        else:
            self._draft.add("events", self.names[name.text], self._event(rest), name.location)

    def _gate(self, kind: _Word, *words: _Word) -> str:
        vote = _VOTE.fullmatch(kind.keyword)
        if not vote and kind.keyword not in ("and", "or"):
            raise unknown("kind of gate", kind.text, ["and", "or", "2of3", "vot2"], kind.location)
        inputs = [self.element(word) for word in words]
        if not inputs or (vote and vote[3] and int(vote[3]) != len(inputs)):
            cause = f"this {kind.text} gate has {len(inputs)} inputs"
            raise InputError(cause, kind.location, "correct the gate or its inputs")
        if vote:
            return f"k_of_n({int(vote[1] or vote[2])}, {', '.join(inputs)})"
        return f" {kind.keyword} ".join(inputs)

    def _event(self, words: list[_Word]) -> dict[str, Any]:
        """Return the keys of a basic event, from its attributes."""
        given: dict[str, float | str] = {}
        for word in words:
            if word.value is None or word.keyword in given:
                hint = "write each attribute once, as in lambda=0.1, and end the line with ;"
                raise InputError(f'unexpected "{word.text}"', word.location, hint)
            if word.keyword not in _KEYS:
                raise unsupported(f"the attribute {word.text}=", word.location)
            given[word.keyword] = self._value(word.value, word.location)
            is_neutral = given[word.keyword] == _NEUTRAL.get(word.keyword)
            if word.keyword in ("cov", "res", "repl") and not is_neutral:
                raise unsupported(f"{word.text}={word.value}", word.location)
        # Dormancy acts only under a spare gate.
        given = {key: x for key, x in given.items() if key != "dorm" and x != _NEUTRAL.get(key)}
        if given.keys() == {"prob"}:
            return {"probability": given["prob"]}
        repair = {"repair_rate": given.pop("repair")} if "repair" in given else {}
        if repair:
            self._draft.note("repair= acts on top_event; mttf and unreliability assume no repair.")
        never_fails = given.keys() == {"lambda", "phases"} and not given["lambda"]
        if given.keys() == {"lambda"} or never_fails:
            return {"failure_rate": given["lambda"]} | repair
        if frozenset(given) not in _DISTRIBUTIONS:
            hint = "give prob=, lambda= (with phases=), rate= and shape=, or mean= and stddev="
            raise InputError("these attributes make no distribution", words[0].location, hint)
        for key in filter(_NOTES.__contains__, given):
            self._draft.note(_NOTES[key])
        texts = {key: f"({x})" if isinstance(x, str) else value_text(x) for key, x in given.items()}
        return {"lifetime": _DISTRIBUTIONS[frozenset(given)].format_map(texts)} | repair

    def _value(self, text: str, where: Location) -> float | str:
        """Read a number, or arithmetic over the parameters."""
        if re.fullmatch(rf"[+-]?{_NUMBER}", text, re.ASCII) and math.isfinite(float(text)):
            return float(text)
        pieces = re.findall(rf"{_NUMBER}|\w+|\S", text)
        for piece in pieces:
            if piece not in self._parameters and not re.fullmatch(rf"{_NUMBER}|[-+*/^()]", piece):
                hint = "write a number with a decimal point, or declare a parameter: param x;"
                raise InputError(f'"{text}" is not a number', where, hint)
        return " ".join(not_a_unit(self._parameters.get(piece, piece)) for piece in pieces)
