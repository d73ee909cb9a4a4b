"""Numbers as people write them in tables: 1,234.5 or 1.234,5, with a unit or a per cent sign."""

import re
from typing import NamedTuple

MISSING = frozenset({"", "-", "*", "na", "n/a", "nan", "null", "none", "#n/a", "n/d"})
_CELL = re.compile(r"([+-]?)\s*([\d.,' ]*\d[.,]?)([eE][+-]?\d+)?\s*(%|[^\W\d_][^\d\s]{0,11})?")
_GROUPED = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+)(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


class Numeral(NamedTuple):
    """The values that a written number may have, and its unit."""

    readings: dict[str, float]
    """The value for each decimal mark with which the text is a number."""
    unit: str

    @property
    def ambiguous(self) -> bool:
        return len(set(self.readings.values())) > 1


def is_missing(text: str) -> bool:
    """Return whether a cell stands for no value. Spreadsheet errors such as #DIV/0! do too."""
    return text.casefold() in MISSING or bool(re.fullmatch(r"#[A-ZÚ/0]+[!?]?", text))


def is_formula_error(text: str) -> bool:
    """Return whether a cell is what a spreadsheet shows for a formula that it cannot read."""
    return bool(re.fullmatch(r"#(NAME|NOME|NOM|NAAM|¿NOMBRE)\?|#ERROR!|Err:5\d\d", text))


def read_numeral(text: str) -> Numeral | None:
    """Read a number with an optional unit. Returns None for any other text."""
    text = text.replace("−", "-").replace("’", "'")
    if re.fullmatch("[+-]?inf(inity)?", text, re.IGNORECASE | re.ASCII):
        return Numeral(dict.fromkeys(".,", float(text)), "")
    found = _CELL.fullmatch(text)
    if not found:
        return None
    sign, digits, exponent, unit = found.groups("")
    readings = {
        mark: float(sign + re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + exponent)
        for mark, pattern in _GROUPED.items()
        if pattern.fullmatch(digits) and not (exponent and re.search(rf"[^\d{mark}]", digits))
    }
    return Numeral(readings, unit) if readings else None
