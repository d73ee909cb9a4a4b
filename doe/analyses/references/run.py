"""Published or measured values, and ours beside them."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from doe.analyses.analysis import Analysis
from doe.analyses.effects.result import Result as EffectsResult
from doe.analyses.importance.run import typed_ranking, with_time
from doe.analyses.references.config import Config, ReferenceSection
from doe.analyses.references.result import Compared, Comparison, Result, Tolerance
from doe.analyses.sensitivity.run import typed_sensitivities
from doe.analyses.values import Value
from doe.campaign import given_runs
from doe.campaign.campaign import Campaign
from doe.campaign.factors import points_of
from doe.campaign.function_model import FunctionModel
from doe.campaign.records import plain_settings
from doe.campaign.study import Study
from doe.core.parameters import normal_name
from doe.designs.design import Design
from doe.engine.evaluation import Evaluation
from doe.engine.model import Model
from doe.engine.settings import Points
from doe.formats.tables import read_table
from doe.language.errors import InputError, InvalidPoint, unknown
from doe.language.source import Key, Scalar, Table
from doe.stats import importance

_KINDS = ("values", "effects", "sensitivities", "importance", "runs")
_T = TypeVar("_T")


class Reference:
    """One [[reference]], checked as far as it can be before anything is solved."""

    def __init__(self, campaign: Campaign, section: ReferenceSection) -> None:
        self.campaign, self.section = campaign, section
        self.kind = str(section.one_of(*_KINDS))
        if not getattr(section, self.kind):
            raise InputError("there are no values", section.key_location(self.kind), "add one")
        self.measure = section.measure or campaign.responses[0]
        self.model: Model | FunctionModel = campaign.source
        if self.kind != "runs":
            section.forbid('goes with "runs"', "column")
        if self.kind == "effects":
            self._check_effects()
            return
        if section.model:
            self.model = campaign.other_model(section.model, section.model.location)
        elif not campaign.sections.model:
            cause = f'"{self.kind}" needs a model'
            raise InputError(cause, section.key_location(self.kind), 'add model = "file.toml"')
        if not isinstance(self.model, Model):
            section.forbid("needs a model file", "sensitivities", "importance")
        for key in section.importance:
            if key not in importance.MEASURES:
                raise unknown("importance measure", key, importance.MEASURES, key.location)
        self.base = self.point()
        for entry in section.values:
            self.point(entry.at, entry.divided_by)
        if section.runs:
            self.design, self.given = self._table(section.runs)

    def point(self, *changes: Table) -> Points:
        _, point = self.campaign.reader_at(self.model, [self.measure], self.section.set, *changes)
        if isinstance(self.model, Model):
            with suppress(InvalidPoint):  # it is reported in its row
                self.model.compiled(point).measure(self.measure)
        return point

    def _check_effects(self) -> None:
        self.section.forbid("cannot change the design's effects", "model", "set")
        responses = [response.value for response in self.campaign.responses]
        if self.measure.value not in responses:
            raise unknown("response", self.measure.value, responses, self.measure.location)
        names = [factor.name for factor in self.campaign.design.factors]
        for term in self.section.effects:
            for name in _factors(term):
                if name not in names:
                    raise unknown("factor", name, names, term.location)

    def _table(self, file: Scalar) -> tuple[Design, list[float | None]]:
        wanted = self.section.column or self.measure
        table = read_table(
            self.campaign.folder / file.value, file.location, responses=[wanted.value]
        )
        column = table.column(table.find(wanted.value, wanted.location))
        if not column.numeric:
            cause = f'the column "{column.name}" of {table.file} must hold numbers'
            raise InputError(cause, wanted.location, "name another in column = ..")
        reader, _ = self.campaign.reader_at(self.model, [self.measure], self.section.set)
        return given_runs.as_settings(reader, table, column.name), column.values


def run(study: Study) -> Result:
    result = Result()
    for section in study.campaign.config(Config).reference:
        reference = Reference(study.campaign, section)
        measure = reference.measure.value
        with study.optional(f"Comparison with {section.source}"):
            rows = [
                replace(row, agrees=_agrees(row, *section.tolerance))
                for row in _ROWS[reference.kind](study, reference)
            ]
            gaps = np.array([row.difference for row in rows if row.agrees is not None])
            record = Comparison(
                source=section.source,
                note=section.note,
                kind=reference.kind,
                measure=measure,
                model=section.model.value if section.model else None,
                set=plain_settings(section.set),
                tolerance=Tolerance(size=section.tolerance[0], relative=section.tolerance[1]),
                rows=rows,
            )
            if reference.kind == "runs" and len(gaps):
                rms = float(np.sqrt((gaps**2).mean()))
                record = replace(record, bias=float(gaps.mean()), rms=rms)
            result.references.append(record)
    return result


def _compared(given: float, ours: Value, **about: Any) -> Compared:
    """Near a round number such as 1, the relative difference is that of the distance from it."""
    base, rest = ours.split or (0.0, ours.value)
    difference = rest - (given - base)
    scale = abs(given - base)
    relative = difference / scale if scale else np.nan if difference else 0.0
    return Compared(
        reference=given,
        ours=ours,
        difference=difference,
        relative=relative,
        relative_to_distance_from=base,
        agrees=None,
        **about,
    )


def _agrees(row: Compared, tolerance: float, relative: bool) -> bool | None:
    """An estimate agrees if any value in its interval does."""
    if np.isnan(row.difference):
        return None
    given, ours = row.reference, row.ours
    allowed = tolerance * (abs(given - row.relative_to_distance_from) if relative else 1)
    if ours.low is not None and ours.high is not None:
        return bool(ours.low - allowed <= given <= ours.high + allowed)
    return bool(abs(row.difference) <= allowed)


def _value(found: Evaluation, measure: Scalar, row: int = 0) -> Value:
    error = found.failures[row].headline if row in found.failures else None
    return replace(Value.at(found.measures[measure.value], row), error=error)


def _values(study: Study, reference: Reference) -> list[Compared]:
    def solved(*changes: Table) -> Value:
        point, measure = reference.point(*changes), reference.measure
        return _value(study.evaluate("reference", point, [measure], reference.model), measure)

    rows = []
    for entry in reference.section.values:
        ours = solved(entry.at)
        if entry.divided_by:
            ours = _ratio(ours, solved(entry.at, entry.divided_by))
        about = {"at": plain_settings(entry.at), "divided_by": plain_settings(entry.divided_by)}
        rows.append(_compared(entry.value, ours, label=entry.label, **about))
    return rows


def _ratio(top: Value, bottom: Value) -> Value:
    """Divide two values. For estimates, the interval spans all that their own intervals allow."""
    above, below = (
        np.array([x.value, x.value] if x.low is None else [x.low, x.high]) for x in (top, bottom)
    )
    with np.errstate(all="ignore"):
        ratio = Value(
            value=float(np.float64(top.value) / bottom.value), error=top.error or bottom.error
        )
        corners = np.divide.outer(above, below)
    if top.low is None and bottom.low is None:
        return ratio
    if below.prod() > 0:
        return replace(ratio, low=float(corners.min()), high=float(corners.max()))
    return replace(ratio, low=-np.inf, high=np.inf)


def _runs(study: Study, reference: Reference) -> list[Compared]:
    points, measure = points_of(reference.design, reference.base), reference.measure
    found = study.evaluate("reference", points, [measure], reference.model)
    columns = reference.design.columns()
    return [
        _compared(given, _value(found, measure, row), at={k: x[row] for k, x in columns.items()})
        for row, given in enumerate(reference.given)
        if given is not None
    ]


def _effects(study: Study, reference: Reference) -> list[Compared]:
    known: dict[tuple[str, ...], Value] = {}
    measure, effects = reference.measure.value, EffectsResult.read(study.results)
    details = effects.effect_details.get(measure)
    if details and details.label != measure:
        raise InvalidPoint(f"our effects are those of a transform of {measure}")
    simulated = details and details.basis == "simulation"
    for row in effects.effects.get(measure, []):
        if row.effect is None:
            continue
        for term in [row.term, *row.aliases]:
            sign = -1 if term.startswith("-") and term != row.term else 1
            ours, test = Value(value=sign * row.effect), row.test
            if simulated and test and test.low is not None and test.high is not None:
                low, high = sorted([sign * test.low, sign * test.high])
                ours = replace(ours, low=low, high=high)
            known[_factors(term[1:] if sign < 0 else term)] = ours
    missing = Value(value=np.nan, error="the design gives no single effect for this term")
    return [
        _compared(given, known.get(_factors(term), missing), name=str(term))
        for term, given in reference.section.effects.items()
    ]


def _sensitivities(study: Study, reference: Reference) -> list[Compared]:
    assert isinstance(reference.model, Model)
    options = study.campaign.options
    found, _ = typed_sensitivities(
        reference.model, reference.measure, reference.base, False, options
    )
    known, rows = {normal_name(row.name): row for row in found}, []
    for name, given in reference.section.sensitivities.items():
        row = _named("real parameter", name, known)
        ours = Value(value=row.scaled, low=row.low, high=row.high)
        rows.append(_compared(given, ours, name=str(name)))
    return rows


def _importance(study: Study, reference: Reference) -> list[Compared]:
    assert isinstance(reference.model, Model)
    point = with_time(study.campaign, reference.base)
    rows, details = typed_ranking(reference.model, reference.measure, point)
    parts = {normal_name(x.name): x for x in [*details.leaves, *details.groups, *rows]}
    return [
        _compared(
            given,
            Value(value=_named("component", name, parts).measures.get(by, np.nan)),
            name=str(name),
            by=str(by),
        )
        for by, listed in reference.section.importance.items()
        for name, given in listed.items()
    ]


def _named(what: str, name: Key, known: dict[str, _T]) -> _T:
    if normal_name(name) not in known:
        raise unknown(what, name, known, name.location)
    return known[normal_name(name)]


def _factors(term: str) -> tuple[str, ...]:
    return tuple(sorted(name.strip() for name in term.split("*")))


_ROWS = {
    "values": _values,
    "effects": _effects,
    "sensitivities": _sensitivities,
    "importance": _importance,
    "runs": _runs,
}


def _checked(campaign: Campaign) -> list[Reference]:
    return [Reference(campaign, section) for section in campaign.config(Config).reference]


def _measures(campaign: Campaign) -> list[Scalar]:
    return [each.measure for each in campaign.config(Config).reference if each.measure]


ANALYSIS = Analysis(run, needs=("effects",), check=_checked, other_measures=_measures)
