"""Cells that start with a number: quantities in several units, labels such as 1A, and versions."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from fractions import Fraction

from doe.formats.sheets import Cell
from doe.language.units import SPELLINGS, UNITS

_TIME_WORDS = {
    "ms": "msec мс 毫秒",
    "s": "sec secs seg sek segundo segundos с сек 秒",
    "min": "mins minuto minutos minuten мин 分 分钟 분",
    "h": "hr hrs hora horas heure heures std stunde stunden ora ore godz ч 小时 時間 시간",
    "d": "dia dias día días jour jours tag tage giorno giorni dni сут дн 天",
    "wk": "wks semana semanas semaine semaines woche wochen",
    "mo": "mês mes meses mois monat monate",
    "y": "yr yrs ano anos año años an ans jahr jahre",
}
_TIMES = (
    {spelling: UNITS[unit] for spelling, unit in SPELLINGS.items()}
    | {word: UNITS[unit] for unit, words in _TIME_WORDS.items() for word in words.split()}
    | {"ns": Fraction(1, 10**9)}
)
_POWERS = dict(zip("pnµμumckMGT", (-12, -9, -6, -6, -6, -3, -2, 3, 6, 9, 12), strict=True))
_METRIC = [
    {prefix + base: Fraction(10) ** power for prefix, power in _POWERS.items()}
    | {base: Fraction(1), f"K{base}": Fraction(1000)}
    for base in re.split(" ", "Hz V A W Wh Ah J N Pa bar m g l L mol F Ω ohm bps b/s bit/s")
]
_MEMORY = re.compile(r"([kmgtp]?)(?:i?b|i|o|bytes?)?(?:/s)?")
_VERSION = re.compile(r"\d+\.(0|[1-9]\d?)")
_MOST_VERSIONS = 12


def exact_sizes(units: Collection[str]) -> dict[str, Fraction] | None:
    """Return the size of each unit, if all are times or all are one metric unit with prefixes."""
    spelt = {unit: unit.lower().rstrip(".") for unit in units}
    # Beside hours or seconds, m is a minute.
    times = _TIMES | ({"m": UNITS["min"]} if {"h", "s"} & set(units) else {})
    if all(word in times for word in spelt.values()):
        return {unit: times[word] for unit, word in spelt.items()}
    kind = next((kind for kind in _METRIC if all(unit in kind for unit in units)), None)
    return {unit: kind[unit] for unit in units} if kind else None


def rough_sizes(units: Collection[str]) -> dict[str, Fraction] | None:
    """Return sizes that are good enough for sorting. A kilobyte may be 1,000 or 1,024 bytes."""
    if exact := exact_sizes(units):
        return exact
    found = {unit: match for unit in units if (match := _MEMORY.fullmatch(unit.lower()))}
    if len(found) < len(set(units)) or not any(match[1] for match in found.values()):
        return None
    return {unit: Fraction(1024 ** " kmgtp".index(x[1] or " ")) for unit, x in found.items()}


def are_labels(units: Collection[str]) -> bool:
    """Return whether numbers with these endings are labels, as 1A and 1B or 512MB and 2GB are.

    One unit that some cells lack is more likely a slip.
    """
    endings = {unit.casefold() for unit in units}
    if any(unit.startswith("°") for unit in endings):
        return True  # a level keeps its sign and its scale, as in +40 °C
    if len(endings) < 2 or exact_sizes([unit for unit in units if unit]):
        return False
    return len(endings - {""}) > 1 or rough_sizes(units) is not None


def are_versions(cells: Sequence[Cell]) -> bool:
    """Return whether the spelling shows that 3.10 is not the number 3.1."""
    first = set(cells[:100]) - {""}
    if len(first) > _MOST_VERSIONS or not all(_VERSION.fullmatch(str(x)) for x in first):
        return False
    spellings = Counter({x: n for x, n in Counter(cells).items() if isinstance(x, str) and x})
    if not 1 < len(spellings) <= _MOST_VERSIONS or not all(map(_VERSION.fullmatch, spellings)):
        return False
    values: Counter[float] = Counter()
    for text, count in spellings.items():
        values[float(text)] += count
    if len(values) < len(spellings):
        # Levels occur about equally often, so the more even count tells what the levels are.
        spelt, valued = (max(x.values()) / min(x.values()) for x in (spellings, values))
        return spelt < valued or (len(values) == 1 and spelt <= 2)
    # Who pads 3.1 to 3.10 pads 3.9 too.
    majors = [text[:-3] for text in spellings if text.endswith(".10") and text != "0.10"]
    repeated = min(spellings.values()) > 1
    return repeated and any(f"{x}.{minor}" in spellings for x in majors for minor in "6789")
