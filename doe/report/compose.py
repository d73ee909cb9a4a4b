"""Joins the sections of the analyses, and those about the run as a whole, into a document."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from doe.analyses.findings import Finding, findings_of
from doe.analyses.optimization import wording
from doe.analyses.optimization.result import Result as Optimised
from doe.campaign import registry
from doe.document.blocks import Results, Row, Section, slug
from doe.document.figures.marks import marks_of
from doe.document.figures.style import styled, to_svg
from doe.document.svg import size_in_points
from doe.report import editing
from doe.report.sections import glossary, left_out, method, reproduction


def build_sections(results: Results) -> list[Section]:
    """Return the findings, the other sections and then the appendix. Call it when `styled`."""
    sections, summary = _built(results), Section("Findings")
    summary.notes(list(dict.fromkeys([*results["notes"], *left_out.notes(results)])))
    editing.say_once(summary, list(sections.values()))
    for section in sections.values():
        editing.drop_empty_columns(section)

    # The evidence is found while each block is in its own section, and has the name it was given.
    findings = findings_of(results)
    evidence = {x: _evidence(*x, sections) for x in [*findings.opening, *findings.others]}
    body = {name: section for name, section in sections.items() if not section.in_appendix}
    moved = {name: editing.take_reference_tables(section) for name, section in body.items()}
    appendix = [*moved.values(), *(each for each in sections.values() if each.in_appendix)]
    _number([*body.values(), *appendix])

    for name, section in body.items():
        editing.drop_empty_headings(section)
        own = [each for each in findings.others if each[0] == name]
        section.findings_list([_entry(each[1], evidence[each]) for each in own])
        if section.blocks and moved[name].blocks:
            links = [_link(table) for table in moved[name].blocks]
            section.blocks.append({"type": "see_appendix", "links": links})
    summary.findings_list([_entry(each[1], evidence[each]) for each in findings.opening])
    return [summary, *(each for each in [*body.values(), *appendix] if each.blocks)]


def _built(results: Results) -> dict[str, Section]:
    """Return the sections that the campaign has not switched off, by name."""
    builders = registry.members("section", "build", registry.reported(results))
    builders["left_out"] = left_out.build
    if "runs" in results:  # an analysis that was asked for alone has no design to describe
        builders |= {
            "method": method.build,
            "glossary": glossary.build,
            "reproduction": reproduction.build,
        }
    hidden = results.get("report", {}).get("omit", [])
    return {name: build(results) for name, build in builders.items() if name not in hidden}


def _evidence(analysis: str, finding: Finding, sections: dict[str, Section]) -> Row | None:
    """Return the figure or table that a finding names. Its own section is searched first."""
    if analysis not in sections or not finding.evidence:
        return None
    blocks = (block for each in [sections[analysis], *sections.values()] for block in each.blocks)
    return next((block for block in blocks if block.get("name") == slug(finding.evidence)), None)


def _entry(finding: Finding, evidence: Row | None) -> dict[str, Any]:
    """Return a finding as the templates take it."""
    before, key, after = finding.parts()
    return {"before": before, "key": key, "after": after, "link": evidence and _link(evidence)}


def _link(block: Row) -> dict[str, str]:
    return {"label": block["label"], "anchor": block["anchor"]}


def _number(sections: list[Section]) -> None:
    """Give each figure and table its label, its anchor, and a name that no other has."""
    for kind in ("figure", "table"):
        taken: set[str] = set()
        for number, block in enumerate(blocks_of(sections, kind), start=1):
            stem = block.get("name") or f"{number:02}-{slug(block['caption'].split('. ')[0])[:40]}"
            names = (stem.strip("-") + (f"-{n}" if n > 1 else "") for n in itertools.count(1))
            block["name"] = next(name for name in names if name not in taken)
            block["label"] = f"{kind.capitalize()} {number}"
            block["anchor"] = slug(block["label"])
            taken.add(block["name"])


def blocks_of(sections: Iterable[Section], kind: str) -> list[dict[str, Any]]:
    return [block for section in sections for block in section.blocks if block["type"] == kind]


@dataclass(frozen=True)
class Document:
    """A whole report, ready to be written as HTML or PDF."""

    title: str
    subtitle: str
    sections: list[Section]
    """Each figure's block has its "svg", its size in points and its "marks"."""

    def blocks(self, kind: str) -> list[dict[str, Any]]:
        return blocks_of(self.sections, kind)


def compose(results: Results) -> Document:
    """Build the report of a campaign and draw its figures."""
    with styled():
        sections = build_sections(results)
        for block in blocks_of(sections, "figure"):
            figure = block.get("figure")
            block["svg"] = to_svg(figure) if figure else block["svg"]
            block["marks"] = marks_of(figure) if figure else []
            block["width"], block["height"] = size_in_points(block["svg"])
    sections = [each for each in sections if each.blocks]
    model, design = results["model"], results["design"]
    about = (
        [model["title"] or model["file"]] if model and model["title"] != results["title"] else []
    )
    runs_made = f"{design['label']}, {design['runs']:,} {'runs' if design['runs'] > 1 else 'run'}"
    optimum = Optimised.read(results).optimum
    if results["responses"] and (design["factors"] or not optimum):
        about.append(runs_made)  # otherwise there are only sweeps of t, or a search
    about += [wording.headline(optimum)] if optimum else []
    return Document(results["title"], " · ".join(about), sections)
