"""The pictures of the model and its submodels."""

from doe.analyses.pictures.result import Result
from doe.document.blocks import Results, Section
from doe.document.pictures.drawing import pictures
from doe.document.variables import Variables

_PARTIAL = ("likeliest", "nearest")
"""These ways to choose a few of many states show little of a model, and take a page."""


def build(results: Results) -> Section:
    section, found = Section("The model"), Result.read(results).pictures
    if found is None:
        return section
    whole = [outline for outline in found.outlines if outline.get("chosen") not in _PARTIAL]
    drawn, missing = pictures(whole, Variables(results))
    if drawn:
        section.text("At the base point: the model's own values, with the campaign's settings.")
    for picture in drawn:
        section.picture(f"model-{picture.name}", picture.svg, picture.caption)
    section.notes([f"In these pictures, {note}." for note in found.notes])
    if missing:
        section.notes([f"Left out: {missing.cause} ({missing.hint})."])
    return section
