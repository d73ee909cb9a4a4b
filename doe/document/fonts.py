"""The fonts of a PDF: matplotlib's DejaVu, and the system's for scripts that it lacks."""

import atexit
import functools
import shutil
import unicodedata
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib
import typst
from matplotlib.ft2font import FT2Font

_FOLDER = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
_FILES = ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf", "STIXGeneral.ttf")
_NAMED = 5
_BOX = "□"


@functools.cache
def fonts() -> typst.Fonts:
    return typst.Fonts(include_embedded_fonts=False, font_paths=[_our_fonts().name])


@functools.cache
def _our_fonts() -> TemporaryDirectory[str]:
    """Return a folder with the fonts that we use, which lasts as long as the process.

    Typst takes only whole folders, and matplotlib's also holds a font of last resort. In a drawing
    Typst prefers that to an emoji font, and then sets the whole label in its boxes.
    """
    folder = TemporaryDirectory(prefix="doe-fonts-", ignore_cleanup_errors=True)
    atexit.register(folder.cleanup)
    for name in _FILES:
        shutil.copyfile(_FOLDER / name, Path(folder.name) / name)
    return folder


def warning_about(text: str) -> str | None:
    """Return a warning that names the characters of this text that no font can draw."""
    missing = {x for x in _missing_from(text) if not _is_invisible(x)}
    if not missing:
        return None
    scripts = sorted({unicodedata.name(x, "unnamed").split()[0] for x in missing})
    codes = ", ".join(f"U+{ord(x):04X}" for x in sorted(missing)[:_NAMED])
    codes += ", …" if len(missing) > _NAMED else ""
    return (
        f"No installed font has {len(missing)} of the characters "
        f"({', '.join(scripts[:_NAMED])}: {codes}), so the PDF shows boxes for them. Install a "
        "font for that script, such as one of the Noto family, and run the command again."
    )


def drawable(text: str) -> str:
    """Replace each character that no font has by a box, or by nothing if it is invisible.

    In a drawing, Typst would otherwise set the whole label in the system's font of last resort.
    """
    return text.translate({ord(x): "" if _is_invisible(x) else _BOX for x in _missing_from(text)})


def _is_invisible(character: str) -> bool:
    name, category = unicodedata.name(character, ""), unicodedata.category(character)
    return category in ("Cc", "Cf", "Zs", "Zl", "Zp") or "VARIATION SELECTOR" in name


def _missing_from(text: str) -> set[str]:
    missing = {x for x in set(text) if not x.isascii()}
    # A font of last resort has a box for every character.
    others = (each.path for each in fonts().fonts() if "Last" not in each.family)
    for path in dict.fromkeys([str(_FOLDER / "DejaVuSans.ttf"), *others]):
        if missing and path:
            with suppress(OSError, RuntimeError):
                font = FT2Font(path)
                missing = {x for x in missing if not font.get_char_index(ord(x))}
    return missing
