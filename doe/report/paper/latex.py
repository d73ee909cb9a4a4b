"""Text, tables and figures as LaTeX that needs only booktabs, longtable and graphicx."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

_ROWS_ON_A_PAGE, _COLUMN_CHARACTERS = 40, 58
_SHRUNK_IF_TOO_WIDE = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega"
)
_CAPITALS = (
    "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P Sigma Sigma T Upsilon Phi X Psi Omega"
)
"""TeX has no commands for the Greek letters that look like Latin ones."""
_ACCENTS = {
    "\u0300": "grave",
    "\u0301": "acute",
    "\u0302": "hat",
    "\u0303": "tilde",
    "\u0304": "bar",
    "\u0307": "dot",
    "\u0308": "ddot",
    "\u0342": "tilde",
}
_LETTERS = {
    **{chr(ord("α") + i): f"\\{x}" if x[1:] else x for i, x in enumerate(_GREEK.split())},
    **{
        chr(ord("Α") + i): f"\\{x}" if x[1:] else rf"\mathrm{{{x}}}"
        for i, x in enumerate(_CAPITALS.split())
    },
    "ϵ": r"\epsilon",
    "ϑ": r"\vartheta",
    "ϕ": r"\phi",
    "ϖ": r"\varpi",
    "ϱ": r"\varrho",
}
_MATH = {
    **{x: f"{{}}^{{{plain}}}" for x, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True)},
    **{x: f"{{}}_{{{digit}}}" for digit, x in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "−": "-",
    "×": r"\times",
    "±": r"\pm",
    "·": r"\cdot",
    "≤": r"\leq",
    "≥": r"\geq",
    "≈": r"\approx",
    "≠": r"\neq",
    "→": r"\rightarrow",
    "∞": r"\infty",
    "∂": r"\partial",
    "µ": r"\mu",
    "∆": r"\Delta",
    "√": r"\surd",
    "∑": r"\sum",
    "′": "{}'",
    "<": "<",
    ">": ">",
    "|": "|",
}
_ESCAPES = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    **{letter: f"${command}$" for letter, command in _MATH.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    # After a row's \\ these would be read as its options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "…": r"\ldots{}",
    "΄": "'",
}


def escaped(text: str) -> str:
    """Return text as LaTeX. Greek is set as mathematics, for which pdfLaTeX needs no package."""
    pieces = re.findall(r".[\u0300-\u036f]*", text, flags=re.DOTALL)
    letters = map(_character, pieces)
    if "--" in text:  # TeX would join the hyphens into a dash
        return "".join("-{}" if letter == "-" else letter for letter in letters)
    return "".join(letters)


def _character(written: str) -> str:
    """Return one character, with any accents that follow it, as LaTeX."""
    letter, *marks = list(unicodedata.normalize("NFD", written))
    if letter in _LETTERS:
        command = _LETTERS[letter]
        for mark in marks:  # the breathings of ancient Greek have no command, and are left out
            command = rf"\{_ACCENTS[mark]}{{{command}}}" if mark in _ACCENTS else command
        return f"${command}$"
    return "".join(
        " " if unicodedata.category(x) in ("Cc", "Zs", "Zl", "Zp") else _ESCAPES.get(x, x)
        for x in unicodedata.normalize("NFC", written)
    )


def table(block: Mapping[str, Any]) -> str:
    """Return a table as a float, or as a longtable if it does not fit on a page."""
    numeric, rows = block["numeric"], block["rows"]
    body = [
        " & ".join(
            _number(x) if number else escaped(x) for x, number in zip(row, numeric, strict=True)
        )
        + r" \\"
        for row in rows
    ]
    head = [r"\toprule", " & ".join(map(escaped, block["columns"])) + r" \\", r"\midrule"]
    caption = rf"\caption{{{escaped(block['caption'])}}}\label{{tab:{block['name']}}}"
    columns = "".join("r" if number else "l" for number in numeric)
    if len(rows) > _ROWS_ON_A_PAGE:
        lines = [rf"{{\footnotesize\begin{{longtable}}{{{columns}}}", caption + r" \\"]
        lines += [*head, r"\endfirsthead", *head, r"\endhead", *body, r"\bottomrule"]
        return "\n".join([*lines, r"\end{longtable}}", ""])
    width = sum(max(map(len, each)) + 3 for each in zip(block["columns"], *rows, strict=True))
    kind = "table*" if width > _COLUMN_CHARACTERS else "table"
    lines = [rf"\begin{{tabular}}{{{columns}}}", *head, *body, r"\bottomrule", r"\end{tabular}"]
    lines = [_SHRUNK_IF_TOO_WIDE, *lines[:-1], lines[-1] + "}"]
    start = [rf"\begin{{{kind}}}", r"\centering\footnotesize", caption]
    return "\n".join([*start, *lines, rf"\end{{{kind}}}", ""])


def figure(block: Mapping[str, Any], wide: bool) -> str:
    kind, name = "figure*" if wide else "figure", block["name"]
    return (
        f"\\begin{{{kind}}}\n\\centering\n\\includegraphics{{figures/{name}.pdf}}\n"
        f"\\caption{{{escaped(block['caption'])}}}\\label{{fig:{name}}}\n\\end{{{kind}}}\n"
    )


def _number(text: str) -> str:
    """Set a number such as 1.5e−7 with its power of ten."""
    parts = re.split(r"(?<=\d)e(−?\d+)\b", text)
    return "".join(
        rf"${{}}\times 10^{{{part.replace('−', '-')}}}$" if index % 2 else escaped(part)
        for index, part in enumerate(parts)
    )
