"""Hints for habits from other languages and tools, which TOML misreads or refuses."""

import re

from doe.language.errors import Location

FENCE = re.compile(r"^[ \t]*(?:```|~~~).*", re.MULTILINE)
FENCE_HINT = "this is a Markdown code fence, copied with the text; delete it and the closing one"
COMMENT_HINT = "a comment starts with #, not with // or /*, and stands outside any quotes"
COMMA_HINT = "use a decimal point, as in 1.5, not a decimal comma, and _ between thousands"
BACKSLASH_HINT = 'in double quotes a backslash starts an escape; write a path with /, as in "a/b"'
_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"' + r"|'[^']*'")


def toml_hint(cause: str, line: str, column: int) -> str:
    """Return the hint for a TOML syntax error, from tomllib's message and the line."""
    bare = _QUOTED.sub(lambda text: "_" * len(text[0]), line).partition("#")[0]
    if FENCE.match(line):
        return FENCE_HINT
    if "overwrite" in cause or "twice" in cause or "Duplicate" in cause:
        return "this key or section is given twice; remove one"
    if re.match(r"\s*(//|/\*)", line[column:]):
        return COMMENT_HINT
    if re.search("[“”‘’]", line):
        return 'use straight quotes (")'
    bad_escape = "'\\'" in cause or re.search("hex|Unicode|Illegal", cause)
    if "\\" in bare or ("\\" in line and bad_escape):
        return BACKSLASH_HINT
    if re.search(r"=\s*[-+]?\d+,\d|\d,0\d|\d,\d+\s*;", bare):
        return COMMA_HINT
    return 'put expressions, units and unusual keys in quotes: x = "90 min", "λ" = 1, "a[i]" = 2'


def path_hint(path: str, named_at: Location | None, separator: str) -> str:
    """Return a hint on backslashes in a path that cannot be opened, or "".

    `separator` is the one that the system puts between folders.
    """
    if re.search(r"[\b\t\n\f\r]", path) and named_at and "\\" in named_at.text:
        return BACKSLASH_HINT
    if "\\" in path and separator != "\\":
        return "a backslash separates folders only on Windows; write /, which works everywhere"
    return ""
