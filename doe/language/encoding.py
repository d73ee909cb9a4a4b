"""Where the locale is plain ASCII, arguments and file names are taken to be UTF-8."""

import os
from pathlib import Path

BYTE_ORDER_MARK = "\ufeff"


def readable(text: str) -> str:
    """Return an argument or a file name as text, even if Python could not decode its bytes."""
    try:
        return text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")
    except UnicodeEncodeError:
        return text.encode("utf-8", "replace").decode()


def native(path: Path) -> Path:
    """Return a path that was written in a file, in the form in which the system can open it."""
    try:
        os.fsencode(path)
    except UnicodeEncodeError:
        return Path(os.fsdecode(readable(str(path)).encode()))
    return path
