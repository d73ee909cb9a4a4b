"""A report's content, apart from its form. The page and the PDF are both made from this."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from doe.document.exact import Exact

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Results = Mapping[str, Any]
"""The results of a campaign, as `results.json` holds them."""
Row = Mapping[str, Any]
MOST_ROWS = 25
NEAR_TIE = 0.9
"""A value that is at least this share of another counts as about as large."""


@dataclass
class Section:
    """One titled part of a report, as a list of blocks."""

    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)
    in_appendix: bool = False

    @property
    def anchor(self) -> str:
        """What a link to the section points at."""
        return slug(f"appendix {self.title}" if self.in_appendix else self.title)

    def remove(self, block: Row) -> None:
        self.blocks = [each for each in self.blocks if each is not block]

    def heading(self, text: str) -> None:
        self.blocks.append({"type": "heading", "text": text})

    def text(self, text: str) -> None:
        self.blocks.append({"type": "text", "text": text})

    def notes(self, texts: Sequence[str]) -> None:
        self.blocks += [{"type": "note", "text": text} for text in texts]

    def bullets(self, items: Sequence[str]) -> None:
        if items:
            self.blocks.append({"type": "list", "entries": list(items)})

    def findings_list(self, entries: Sequence[Row]) -> None:
        """Add findings, each with its text cut around the "key" phrase, and its "evidence"."""
        if entries:
            self.blocks.insert(0, {"type": "findings", "entries": list(entries)})

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        self.blocks.append(
            {"type": "figure", "name": slug(name), "figure": figure, "caption": caption}
        )

    def picture(self, name: str, svg: str, caption: str) -> None:
        """Add a figure that is already drawn."""
        self.blocks.append({"type": "figure", "name": slug(name), "svg": svg, "caption": caption})

    def panel(self, content: Mapping[str, Any]) -> None:
        """Add the what-if panel, which only the page can show."""
        self.blocks.append({"type": "panel", **content})

    def table(
        self,
        caption: str,
        columns: Sequence[str],
        rows: Sequence[Sequence[Any]],
        total: int = 0,
        stored: int | None = None,
        *,
        name: str = "",
        reference: bool = False,
        ranked_by: str = "",
        filter_names: Sequence[str] = (),
    ) -> None:
        """Add a table, unless it has no rows.

        If these rows are only the first, `total` is how many there are, and `stored` how many
        of those the results keep, if not all. A finding points at the table by its `name`.
        A table for `reference` goes to the appendix. The column that the rows are `ranked_by`
        stays in view on a narrow screen. With `filter_names`, a short name for each column, the
        page offers a filter and can hold thousands of rows, which the PDF then leaves out.
        """
        if not rows:
            return
        if total > len(rows):
            kept = "them all" if stored in (None, total) else f"the first {stored:,}"
            caption += f" The first {len(rows)} of {total:,}; results.json has {kept}."
        cells = [[Exact.of(str(cell), cell) for cell in row] for row in rows]
        numeric = [
            all(_NUMERIC.match(row[index]) for row in cells) for index in range(len(columns))
        ]
        self.blocks.append(
            {
                "type": "table",
                "caption": caption,
                "columns": list(columns),
                "rows": cells,
                "numeric": numeric,
                "name": slug(name) if name else "",
                "reference": reference,
                "ranked_by": ranked_by,
                "filtered": bool(filter_names),
                "names": list(filter_names or columns),
            }
        )


_NUMERIC = re.compile(r"[<=+−]?\d|−?infinite$|undefined$|–$|$")


def slug(text: str) -> str:
    """Return a name that is safe for a file on any system, whatever a user called a measure."""
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")[:70] or "figure"


def rank_cells(ranks: Sequence[int | None]) -> list[str]:
    """Return ranks as the cells of a table. Ties show as "=2"."""
    counts = Counter(ranks)
    return [
        "–" if rank is None else Exact.of(f"={rank}" if counts[rank] > 1 else str(rank), rank)
        for rank in ranks
    ]
