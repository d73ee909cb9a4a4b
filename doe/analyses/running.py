"""Checks a campaign, runs its analyses in the order of the registry, and gathers the results."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from doe._version import __version__
from doe.analyses.analysis import Analysis, Step
from doe.analyses.labelling import all_measures, analyses_in_report_order, measures_asked
from doe.analyses.provenance import provenance
from doe.analyses.sweeps.over_time import design_responses
from doe.campaign import registry
from doe.campaign.campaign import Campaign
from doe.campaign.factors import points_of
from doe.campaign.labels import labels_of
from doe.campaign.observer import Observer
from doe.campaign.records import Record
from doe.campaign.results import FORMAT
from doe.campaign.solving.resources import dispatching
from doe.campaign.study import Study
from doe.core.measures import unit_of
from doe.core.parameters import TIME
from doe.engine import inspection
from doe.engine.settings import Points
from doe.language.errors import DoeError, InputError, InvalidPoint, unknown
from doe.language.source import to_python
from doe.numerics import threads


def analyses() -> dict[str, Analysis]:
    """Return the analyses by name, in the order in which they run."""
    found: dict[str, Analysis] = {}
    for name, analysis in registry.members("run", "ANALYSIS").items():
        if missing := [each for each in analysis.needs if each not in found]:
            raise LookupError(f"{name} needs {missing[0]}, which must precede it in the registry")
        found[name] = analysis
    return found


def check(campaign: Campaign) -> None:
    """Find the faults of every section before the first point is solved."""
    sections = campaign.sections
    if not (sections.model or sections.data):
        hint = (
            'add model = "file.toml"; or fill in the sheet that doe '
            'design prints, and add data = "runs.csv"'
        )
        raise InputError('the campaign needs "model" or "data"', sections.location, hint)
    for analysis in analyses_in_report_order():
        analysis.check(campaign)
    if campaign.has_model:
        with suppress(InvalidPoint):  # it is reported with its run
            compiled = campaign.model.compiled(first_point(campaign))
            for measure in measures_asked(campaign):
                compiled.measure(measure)
    labels_of(campaign, all_measures(campaign))
    _omitted_sections(campaign)


def first_point(campaign: Campaign) -> Points:
    """Return the point of the design's first run, at t = 1 if t is left to a sweep."""
    point = points_of(campaign.design, campaign.base).take([0])
    for factor in campaign.factors if campaign.only_searches else ():
        point = point.with_column(factor.name, factor.settings[:1], factor.location)
    if len(design_responses(campaign)) < len(campaign.responses):
        return point.with_column(TIME, [1.0])
    return point


def run_campaign(
    campaign: Campaign,
    observer: Observer | None = None,
    folder: Path | None = None,
    fresh: bool = False,
    scheduler: Any = None,
) -> Record:
    """Run every analysis of a campaign that has passed `check`.

    With a folder, which must be locked, its run store is used.
    """
    with dispatching(campaign, folder, fresh, scheduler) as dispatcher:
        study = Study(campaign, observer, dispatcher=dispatcher)
        for analysis in analyses().values():
            with threads.at_most(campaign.options.jobs):
                _add_result(study, analysis.run)
    return _results(study)


def run_alone(campaign: Campaign, step: Step, observer: Observer | None = None) -> Record:
    """Run one analysis, without the design and without the analyses that it needs."""
    study = Study(campaign, observer, strict=True)
    _add_result(study, step)
    return _results(study)


def _add_result(study: Study, step: Step) -> None:
    if result := step(study):
        study.results |= result.written()


def _omitted_sections(campaign: Campaign) -> list[str]:
    """Return the sections that the campaign switches off in its report."""
    names = campaign.sections.report.omit if campaign.sections.report else []
    known = [*registry.in_report_order(), "method", "reproduction"]
    for name in names:
        if name.value not in known:
            raise unknown("section", name.value, known, name.location)
    return [name.value for name in names]


def _results(study: Study) -> Record:
    """Put what describes the campaign around the results of its analyses."""
    campaign = study.campaign
    ordered = analyses_in_report_order()
    measures = all_measures(campaign)
    responses = design_responses(campaign) if study.time_is_swept else campaign.responses
    if "runs" in study.results and not study.results["runs"][0]["responses"]:
        responses = []  # they are all left to sweeps or to a search
    head = {
        "format": FORMAT,
        "version": __version__,
        "title": campaign.title,
        "campaign": campaign.file,
        "model": _described(campaign) if campaign.has_model else None,
        "data": campaign.measured and campaign.measured.file,
        **({"sheet": campaign.sections.sheet} if campaign.sections.sheet else {}),
        "responses": [response.value for response in responses],
        "units": {
            measure.value: unit_of(measure.value, campaign.model.definition)
            for measure in measures
            if campaign.has_model
        },
        "labels": labels_of(campaign, measures),
        "set": {key: to_python(value) for key, value in campaign.sections.set.items()},
    }
    notes = campaign.notes + study.results.get("design", {}).get("notes", [])
    origin = provenance(study, ordered)
    tail: Record = {"omitted": study.omitted, "notes": notes, "provenance": origin}
    if hidden := _omitted_sections(campaign) + ([] if responses else ["runs"]):
        tail["report"] = {"omit": hidden}
    return head | study.results | tail


def _described(campaign: Campaign) -> Record:
    """Return the model's file, kind, title, unit and size."""
    model, sizes = campaign.model, {}
    with suppress(DoeError):  # the base point need not be solvable
        sizes = inspection.overview(model, campaign.base).models[""].size
    definition = model.definition
    return {
        "file": definition.file,
        "kind": definition.sections.kind,
        "title": model.title,
        "time_unit": model.unit,
        "size": sizes,
    }
