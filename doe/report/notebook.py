"""Results as a notebook shows them."""

import functools
from collections.abc import Sequence

from matplotlib.figure import Figure

from doe.document.blocks import Results, Section
from doe.document.figures.style import styled, to_svg
from doe.report import compose, html


def sections_of(results: Results) -> list[Section]:
    with styled():
        return compose.build_sections(results)


def figures_in(sections: Sequence[Section]) -> dict[str, Figure]:
    """Return the charts by name. Each displays by itself, whether or not pyplot is in use."""
    figures = {
        x["name"]: x["figure"] for x in compose.blocks_of(sections, "figure") if "figure" in x
    }
    with styled():
        for figure in figures.values():
            figure.draw_without_rendering()  # ticks take their style when they are first drawn
            figure._repr_svg_ = functools.partial(_displayed, figure)
    return figures


def summary(results: Results, sections: Sequence[Section], tables: Sequence[str]) -> str:
    return html.template("notebook.html").render(
        title=results["title"],
        blocks=sections[0].blocks,
        tables=tables,
        figures=[x["name"] for x in compose.blocks_of(sections, "figure") if "figure" in x],
    )


def _displayed(figure: Figure) -> str:
    engine = figure.get_layout_engine()
    with styled():
        svg = to_svg(figure)
    figure.set_layout_engine(engine)  # the user may yet change it
    return svg
