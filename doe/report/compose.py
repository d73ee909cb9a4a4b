"""Joins the sections of the analyses, and those about the run as a whole, into a document."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from doe.analyses.findings import Finding, findings_of
from doe.campaign import registry
from doe.document.blocks import Results, Section, slug
from doe.document.figures.marks import marks_of
from doe.document.figures.style import styled, to_svg
from doe.document.svg import size_in_points
from doe.report.sections import left_out, method, reproduction


def build_sections(results: Results) -> list[Section]:
    """Return the findings and then the other sections. Call it when `styled`."""
    builders = registry.members("section", "build", registry.in_report_order())
    builders["left_out"] = left_out.build
    if "runs" in results:  # an analysis that was asked for alone has no design to describe
        builders |= {"method": method.build, "reproduction": reproduction.build}
    hidden = results.get("report", {}).get("omit", [])
    sections = {name: build(results) for name, build in builders.items() if name not in hidden}
    _number(list(sections.values()))
    findings, summary = findings_of(results), Section("Findings")
    summary.findings_list([_entry(each, sections.get(name)) for name, each in findings.opening])
    summary.bullets([text for section in sections.values() for text in section.findings])
    summary.notes(results["notes"])
    summary.notes([f"Left out. {left_out.sentence(x)}" for x in results["omitted"] if x["asked"]])
    for name, section in sections.items():
        own = [_entry(each, section) for source, each in findings.others if source == name]
        section.findings_list(own)
    return [summary, *sections.values()]


def _entry(finding: Finding, section: Section | None) -> dict[str, str]:
    """Return a finding as the templates take it, with the label of the block that shows it."""
    blocks = section.blocks if section else []
    shown = (x["label"] for x in blocks if x.get("name") == slug(finding.evidence))
    before, key, after = finding.text.partition(finding.key)
    label = next(shown, "")
    return {"before": before, "key": key, "after": after, "evidence": label, "anchor": slug(label)}


def _number(sections: list[Section]) -> None:
    """Give each figure and table its label, and a name that no other has."""
    for kind in ("figure", "table"):
        taken: set[str] = set()
        for number, block in enumerate(blocks_of(sections, kind), start=1):
            stem = block.get("name") or f"{number:02}-{slug(block['caption'].split('. ')[0])[:40]}"
            names = (stem.strip("-") + (f"-{n}" if n > 1 else "") for n in itertools.count(1))
            block["name"] = next(name for name in names if name not in taken)
            block["label"] = f"{kind.capitalize()} {number}"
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
    return Document(results["title"], " · ".join([*about, runs_made]), sections)
