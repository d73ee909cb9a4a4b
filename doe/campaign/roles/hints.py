"""What a column's name suggests. No list is complete, so the data must agree with a hint."""

import re
import unicodedata
from enum import Enum


class Hint(Enum):
    """The kinds of bookkeeping columns, each with its names in lower case and without accents."""

    BLOCK = (
        "block blocks blk bloco blocos bloque bloques bloc blocs blocco blocchi blocke blok bloki "
        "blokken lohko блок блоки 区组 區組 區集 ブロック 블럭 블록"
    )
    REPLICATE = (
        "rep reps repl replicate replicates replication repeat repetition repeticao repeticion "
        "ripetizione wiederholung wdh herhaling powtorzenie tekrar "
        "повтор повторность 重复 反復 반복"
    )
    RUN = (
        "run runs trial test experiment exp ensaio ensayo corrida essai versuch lauf prova опыт "
        "std stdorder standardorder runorder ordempad ordemens index obs observation row unnamed"
    )
    SUBJECT = (
        "id subject subj participant patient person panelist panellist judge rater taster animal "
        "sujeito sujeto sujet soggetto proband"
    )
    UNIT = (
        "batch lot plot wp wholeplot wholeplots mainplot day date week session lote parcela dia "
        "jour charge los tag lotto giorno партия день 批次 ロット"
    )
    POINT_TYPE = "centerpt centrept pttype ptcentral tipopt"
    EITHER = "replica order ordem orden sample"
    """These number repeated runs in one table, and are a factor in the next."""


_NUMBER = re.compile(r"^(no|nr|num|n)(?=.{3})|(?<=..)(no|nr|num|number|id|\d+)$")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name.casefold()))


_HINTS = {_plain(word): hint for hint in Hint for word in hint.value.split()}


def hint_of(name: str) -> Hint | None:
    """Return what a name such as "Block", "Run no." or "lot_id" suggests."""
    plain = _plain(name)
    return _HINTS.get(plain) or _HINTS.get(_NUMBER.sub("", plain))


def is_plainly_block(name: str) -> bool:
    """Return whether a column gives the blocks by its name alone, also beside named factors."""
    return name.casefold() in ("block", "blocks", "bloco", "blocos")
