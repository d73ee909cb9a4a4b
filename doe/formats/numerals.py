"""Numbers as people write them in tables: 1,234.5 or 1.234,5, with a unit or a currency."""

import re
from typing import NamedTuple

MISSING = frozenset(
    {"", "-", "--", "–", "—", ".", "*", "?", "na", "n/a", "n.a.", "<na>", "nan", "null", "none"}
    | {"#n/a", "n/d", "n.d.", "k.a.", "н/д", "missing"}
)
_SIGNS = "$¢£¤¥₠-⃀฿￥￡"
_CURRENCY = (
    rf"[A-Z]{{0,3}}[{_SIGNS}]|(?:USD|EUR|GBP|BRL|CHF|JPY|CNY|RMB|INR|CAD|AUD|MXN|SEK|NOK|DKK|PLN)"
    r"|(?:Rs|Rp|kr|Fr)(?:\. ?| )"
)
_BEFORE = re.compile(rf"([+-]?) ?({_CURRENCY}) ?(.+)")
_AFTER = re.compile(rf"(.+?) ?([A-Z]{{0,3}}[{_SIGNS}])")
_BRACKETED = re.compile(r"([^\d()]{0,4})\( ?([^-+()]+?) ?\)([^\d()]{0,4})")
_CELL = re.compile(
    r"([+-]?)\s*([\d.,' ]*\d[.,]?)([eE][+-]?\d+)?\s*(%|(?:°|[^\W\d_])[^\d\s]{0,11})?"
)
_GROUPED = {
    # The third form is India's: 12,34,567.
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[,' ]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,\d*)?"),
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
    return text.casefold() in MISSING or bool(re.fullmatch(r"#[¡¿]?[A-ZÚА-Я/0]+[!?]?", text))


def is_formula_error(text: str) -> bool:
    """Return whether a cell is what a spreadsheet shows for a formula that it cannot read."""
    return bool(re.fullmatch(r"#(NAME|NOME|NOM|NAAM|¿NOMBRE)\?|#ERROR!|Err:5\d\d", text))


def read_numeral(text: str) -> Numeral | None:
    """Read a number with an optional unit or currency. Returns None for any other text."""
    if not text.isascii():
        text = text.replace("−", "-").replace("–", "-").replace("’", "'")
    if numeral := _with_unit(text) or _with_currency(text):
        return numeral
    # Accountants put a negative amount in brackets.
    if found := _BRACKETED.fullmatch(text):
        inner = "".join(found.groups())
        if numeral := _with_currency(inner) or (None if found[1] else _with_unit(inner)):
            return Numeral({mark: -x for mark, x in numeral.readings.items()}, numeral.unit)
    return None


def _with_currency(text: str) -> Numeral | None:
    if found := _BEFORE.fullmatch(text):
        amount, currency = found[1] + found[3], found[2].strip()
    elif found := _AFTER.fullmatch(text):
        amount, currency = found.groups()
    else:
        return None
    # A dash is an accountant's zero, for the whole amount or for its cents.
    numeral = _with_unit("0" if amount == "-" else re.sub(r"(?<=\d[.,])--?$", "00", amount))
    # What follows the amount stays in the unit, so that $5k and $5 differ.
    return Numeral(numeral.readings, numeral.unit + currency) if numeral else None


def _with_unit(text: str) -> Numeral | None:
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
