"""The apostrophe that keeps a spreadsheet from running a cell of CSV as a formula."""

import re

# Text that already looks guarded is guarded again, so that reading gives back what was written.
_RISKY = re.compile(r"'*[=+\-@\t\r]")
_HARMLESS = ("-inf", "-", "+")


def guarded(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _RISKY.match(text) and text not in _HARMLESS else text


def unguarded(text: str) -> str:
    """Remove the apostrophe that `guarded` added."""
    return text[1:] if text.startswith("'") and _RISKY.match(text) else text
