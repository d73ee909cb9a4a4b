"""Results as a notebook shows them."""

import functools
from collections.abc import Sequence

from matplotlib.figure import Figure

from doe.document.blocks import Results, Section, slug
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


class Figures(dict[str, Figure]):
    """The report's charts. One that the report merges with another's is drawn when asked for."""

    def __init__(self, results: Results, sections: Sequence[Section]) -> None:
        super().__init__(figures_in(sections))
        self._results = results

    def __missing__(self, name: str) -> Figure:
        for measure in self._results["units"] or self._results["responses"]:
            if slug(measure)[:20] in name:
                alone = figures_in(sections_of(_on_one_measure(self._results, measure)))
                if name in alone:
                    return alone[name]
        raise KeyError(name)


def _on_one_measure(results: Results, measure: str) -> Results:
    """Return the results without the analyses and the curves of other measures."""
    found = {
        key: {measure: part[measure]} if isinstance(part, dict) and measure in part else part
        for key, part in results.items()
    }
    sweeps = [each for each in results.get("sweeps", []) if measure in each["responses"]]
    alone = [each | {"responses": [measure]} for each in sweeps]
    return found | {"labels": results["labels"], "sweeps": alone}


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
