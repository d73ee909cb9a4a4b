"""A net's measure pages: the values of its templates, and its performance measures."""

import re
from collections.abc import Iterator

from doe.formats.foreign.drafts import Draft, unsupported
from doe.formats.foreign.greatspn.expressions import Symbols, Translator, parse
from doe.formats.foreign.greatspn.layout import at, listed, written
from doe.formats.foreign.names import Names
from doe.formats.foreign.xml_tree import Element
from doe.language.errors import InputError, listing

_NO_MEASURES = {"STAT", "RG", "TRG", "DD", "INC"}  # statistics of the solver, and pictures
_LONGEST_NAME = 40


def bound_values(template: str, pages: list[Element]) -> set[str]:
    """Return the values that measure pages give a template. A list or a range gives ""."""
    return {
        written(each, "single-val") if each.get("bind-model") == "SINGLE_VALUE" else ""
        for page in pages
        for each in listed(page, "assignments", "assignment")
        if each.get("varname") == template
    }


def add_measures(draft: Draft, symbols: Symbols, pages: list[Element]) -> None:
    """Add the formulas of the measure pages to a draft, and note those that are left out."""
    names, known, left_out = Names(reserved=draft.sections.get("parameters", ())), set(), []
    formulas = [(page, each) for page in pages for each in listed(page, "formulas", "formula")]
    for page, formula in formulas:
        if formula.get("language") in _NO_MEASURES:
            continue
        try:
            found = list(_translated(formula, symbols, _when(page, symbols)))
        except InputError:
            left_out.append(f'"{_text(formula) or formula.get("language")}"')
            continue
        for name, text, remark in found:
            if (name, text) not in known:
                known.add((name, text))
                name = name or f"measure_{len(draft.sections.get('measures', ())) + 1}"
                draft.add("measures", names.fresh(name), text, formula.location, remark)
    if left_out:
        draft.note(f"These measures have no counterpart, and are left out: {listing(left_out, 4)}.")


def _text(formula: Element) -> str:
    return written(formula, "expr") or formula.text


def _when(page: Element, symbols: Symbols) -> str:
    """Return the time of a transient solution in brackets, or "" for the steady state."""
    for solver in page.children:
        if written(solver, "sol-time", "index-time") == "TRANSIENT":
            where = at(solver, "time-T")
            time = parse(written(solver, "time-T") or "1", where)
            return f"({Translator(symbols, where, '').number(time).text})"
    return ""


def _translated(formula: Element, symbols: Symbols, when: str) -> Iterator[tuple[str, str, str]]:
    """Yield the name, expression and remark of each measure. A formula's comment names it."""
    if formula.get("language") == "ALL":
        for place in map(symbols.names.__getitem__, symbols.places):
            yield f"tokens_{place}", f"E{{#{place}}}{when}", ""
        for transition in map(symbols.names.__getitem__, symbols.transitions):
            yield f"throughput_{transition}", f"throughput({transition}){when}", ""
        return
    if formula.get("language") != "PERFORMANCE_INDEX":
        raise unsupported("a formula of logic", formula.location)
    tree = parse(_text(formula), formula.location)
    comment = written(formula, "comment")
    name = "_".join(re.findall(r"\w+", comment))
    name, remark = (name, "") if len(name) <= _LONGEST_NAME else ("", comment)
    yield name, Translator(symbols, formula.location, when).number(tree).text, remark
