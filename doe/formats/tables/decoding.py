"""The encoding of a table, and names that a wrong encoding has garbled."""

import codecs
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice

from doe.formats.sheets import quoted
from doe.formats.tables.header import name_key
from doe.language.errors import InputError, Location, listing
from doe.language.files import wide_encoding

ADVICE = "name the right one with --encoding, or with encoding in the campaign"
# Each code page, with the common letters beyond ASCII of each of its languages. The first wins a
# tie, since most files are in it.
_ALPHABETS = {
    "cp1252": "áàâãçéêíóôõú áéíñóúü àâçéèêëîïôùûœ äöüß àèéìòù åäöé æøåé",
    "cp1250": "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíľňóôšťúýž áéíóöőúüű ăâîşţ čćđšž",
    "cp1254": "çğıİöşü",
    "cp1257": "ąčęėįšųūž āčēģīķļņšūž",
    "cp1251": "оеаинтсрвлкмдпуяыі",
    "cp1253": "αοιετσνηυρπκμλςίόάέή",
    "cp1255": "אבגדהוזחטיךכלםמןנסעףפץצקרשת",
    "cp1256": "اليمونرتبةعدفهقسح",
    "cp874": "านรอกเงมยลวดทสตะปบคหิี่้ัุู",
    "koi8_r": "оеаинтсрвлкмдпуяы",
    "cp866": "оеаинтсрвлкмдпуяы",
    "cp850": "áàâãçéêíóôõú áéíñóúü àâçéèêëîïôùû äöüß",
    "mac_roman": "áàâãçéêíóôõú áéíñóúü àâçéèêëîïôùû äöüß",
}
_LATIN = ("cp1252", "cp1250", "cp1254", "cp1257", "cp850", "mac_roman")
_JAPANESE = "温度圧力時間率量速数号回種類因子収験平均値高低ー"
# The codes of the everyday characters of each double-byte encoding, and some that tables favour.
_EVERYDAY = {
    "gb18030": (
        rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
        "温度压力时间率量速数号序类型因素产验平均值高低",
    ),
    "cp932": (rb"[\x81-\x83\x88-\x98].", _JAPANESE),
    "cp949": (rb"[\xa1\xb0-\xc8][\xa1-\xfe]", "온도압력시간율량속수번호종류인자실험평균값고저"),
    "euc_jp": (rb"[\xa1\xa4\xa5\xb0-\xcf].", _JAPANESE),
    "cp950": (rb"[\xa1\xa4-\xc6].", "溫度壓力時間率量速數號序類型因素產驗平均值高低"),
}
_TITLES = {
    "gb18030": "GB18030 (GBK)",
    "cp932": "Shift-JIS (cp932)",
    "cp949": "EUC-KR (cp949)",
    "cp950": "Big5 (cp950)",
}
_SYMBOLS = "°µ±²³×·€£¥§ºª–—‘’“”…‰№\xa0"
_WORD = re.compile(r"[A-Za-z]*[^\0-\x7f][^\0-@\[-`{-\x7f]*")
_SAMPLED_LINES = 300
# UTF-8 that was read as Windows-1252 or Latin-1 goes back to its bytes with this table.
_BYTES = {ord(bytes([x]).decode("cp1252", "ignore") or chr(x)): x for x in range(128, 160)}


def decoded(data: bytes, file: str, encoding: str | None, wanted: Sequence[str]) -> tuple[str, str]:
    """Return a file's text, and a note unless it is plain UTF-8. `wanted` are column names."""
    if stated := encoding or wide_encoding(data):
        text = _as_stated(data, file, stated)
        is_utf8 = codecs.lookup(stated).name.startswith("utf-8")
        return text, "" if is_utf8 else f"{file} was read as {_title(stated)}."
    if b"\0" in data:
        hint = "save the table as xlsx or CSV"
        raise InputError("this is not a text file, nor a workbook", Location(file), hint)
    with suppress(UnicodeDecodeError):
        text = data.decode("utf-8-sig")
        mended = _mended(text)
        if mended == text or _matches(mended, wanted) < _matches(text, wanted):
            return text, ""
        note = f"{file} was garbled by being encoded as UTF-8 twice. Undoing that gives"
        return mended.lstrip("\ufeff"), f"{note} {_examples(mended)}."
    guess = _guess(data, wanted)
    text = _as_stated(data, file, guess)
    return text, (
        f"{file} is not UTF-8, and was read as {_title(guess)}, which gives {_examples(text)}. "
        f"If that is garbled, {ADVICE}."
    )


def garbled(texts: Iterable[str]) -> list[str]:
    """Return the texts that show the marks of a wrong encoding."""
    marks = re.compile(r"[\ufffd\x80-\x9f]|\?\?|[^\W\d]\?[^\W\d]|[À-ÖØ-öø-ÿ]{5}|[¡-¿÷×][À-ÿ]{2}")
    return [x for x in texts if marks.search(x) or _mended(x) != x or _mended(x, "cp1251") != x]


def _mended(text: str, misread_as: str = "latin-1") -> str:
    """Undo the reading of UTF-8 in another encoding. Other text is returned as it is."""
    if not text.isascii():
        with suppress(UnicodeError):
            plain = text.translate(_BYTES) if misread_as == "latin-1" else text
            mended = plain.encode(misread_as).decode()
            # Two letters, such as a capital and a unit's sign, can be UTF-8 by chance.
            if re.search("[ÃÂÄÅÎÏÐÑâ-íï]|[РС].[РС]", text):
                return mended
    return text


def _as_stated(data: bytes, file: str, encoding: str) -> str:
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        where = Location(file, data.count(b"\n", 0, error.start) + 1)
        cause = f"the file is {_title(encoding)}, but a character in this line is not"
        raise InputError(cause, where, f"retype it. If the encoding is wrong, {ADVICE}") from None
    except (LookupError, ValueError):
        hint = "use a name such as utf-8, cp1252, cp1250, cp1251, gbk or shift_jis"
        raise InputError(f'unknown encoding "{encoding}"', Location(file), hint) from None


def _guess(data: bytes, wanted: Sequence[str]) -> str:
    """Return the encoding that gives the wanted names, or else the likeliest words."""
    from charset_normalizer import from_bytes

    lines = (line for line in data.splitlines() if not line.isascii())
    sample = b"\n".join(line[:2000] for line in islice(lines, _SAMPLED_LINES))
    texts = {}
    for encoding in [*_ALPHABETS, *_EVERYDAY]:
        with suppress(UnicodeDecodeError):
            data.decode(encoding)
            texts[encoding] = sample.decode(encoding, "ignore")
    # On a few short words the library is often wrong, so it only breaks ties.
    hint = from_bytes(sample, cp_isolation=list(texts)).best()
    hinted = hint.could_be_from_charset if hint else []
    scores = {
        name: (_matches(text, wanted), _likeness(text, name), name == "cp1252", name in hinted)
        for name, text in texts.items()
    }
    best = max(scores, key=scores.__getitem__)
    loose = sample.decode("utf-8", "replace")
    mostly_utf8 = sum(not letter.isascii() for letter in loose) >= 2 * loose.count("\ufffd")
    by_chance = best in _EVERYDAY and scores[best][1] >= 0.8
    if data.startswith(codecs.BOM_UTF8) or (mostly_utf8 and not by_chance):
        return "utf-8"
    return next(name for name, text in texts.items() if text == texts[best])


def _matches(text: str, wanted: Sequence[str]) -> int:
    top = name_key(text[:20_000])
    return sum(name_key(name) in top for name in wanted if not name.isascii())


def _likeness(text: str, encoding: str) -> float:
    """Return how much the words beyond ASCII look like those of one language, from 0 to about 1."""
    words = set(_WORD.findall(re.sub(f"(?<![^\\0-\\x7f])[{_SYMBOLS}](?![^\\0-\\x7f])", " ", text)))
    size = sum(not letter.isascii() for word in words for letter in word)
    if not size:
        return 1.0
    if encoding in _EVERYDAY:
        codes, usual = _EVERYDAY[encoding]
        # An accented letter and its neighbour can pass for one character, inside a Latin word.
        letters = "".join(
            x for x in words if not re.search("[A-Za-z][^A-Za-z]([a-z]|$)|^.[a-z]", x)
        )
        everyday = sum(bool(re.fullmatch(codes, x.encode(encoding), re.S)) for x in letters)
        # Hangul's codes are a part of the others', so they tell more. EUC-JP is seldom used.
        weight = {"cp949": 0.9, "euc_jp": 0.7}.get(encoding, 0.85)
        return (weight * everyday + 0.6 * sum(x in usual for x in letters)) / size
    letters = "".join(word for word in words if _is_word(word, encoding in _LATIN))
    return max(
        sum(x in alphabet or x.lower() in alphabet or x in _SYMBOLS for x in letters) / size
        for alphabet in _ALPHABETS[encoding].split()
    )


def _is_word(word: str, latin: bool) -> bool:
    """Return whether a word keeps to one script, and has its capitals where words do."""
    # Hebrew has letters for a word's end, and Portuguese has õ only in -ões, unlike Hungary's ő.
    if re.search("[ךםןףץ].|[כמנצ]$|õ(?!e)", word):
        return False
    plain = sum(letter.isascii() for letter in word)
    if re.search("[^A-Za-z]{4}", word) or (not plain and len(word) > 2) if latin else plain:
        return False
    return word.isupper() or all(x.isascii() or not x.isupper() for x in word[1:])


def _title(encoding: str) -> str:
    name = codecs.lookup(encoding).name
    if name.startswith("utf"):
        return name[:6].upper().rstrip("-")
    return _TITLES.get(name, f"Windows-{name[2:]} ({name})" if name[:5] == "cp125" else name)


def _examples(text: str) -> str:
    words = dict.fromkeys(found[0] for found in islice(_WORD.finditer(text), 20))
    return listing(map(quoted, list(words)[:4]))
