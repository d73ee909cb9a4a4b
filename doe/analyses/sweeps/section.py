"""The figures and tables of the sweeps."""

from dataclasses import replace

import numpy as np

from doe.analyses.sweeps.curves import MOST_CURVES, Curve, curves_of, is_logarithmic
from doe.analyses.sweeps.events import PERCENTILE_LEVELS, events_in, with_turns
from doe.analyses.sweeps.passages import own_events, passages_of
from doe.analyses.sweeps.result import Event, Result, Sweep
from doe.analyses.sweeps.statements import met_words, percentile_words
from doe.analyses.sweeps.subject import Place, Subject, bound_words, subjects_of
from doe.document.blocks import Results, Section
from doe.document.figures import lines
from doe.document.numbers import joined
from doe.document.variables import Variable, Variables

_TABLE_ROWS, _TABLE_COLUMNS, _CURVES_IN_A_FINDING = 10, 6, 3


def build(results: Results) -> Section:
    section, variables = Section("Sweeps"), Variables(results)
    sweeps = Result.read(results).sweeps
    figures = subjects_of(sweeps)
    for sweep in sweeps:
        if any(each.title for each in sweeps):
            section.heading(sweep.title or f"Over {variables[sweep.parameter].label}")
        _explain_cases(section, sweep, variables)
        if failed := [run["error"] for run in sweep.runs if run["error"]]:
            section.notes([f"Points with no result: {len(failed):,}. The first: {failed[0]}."])
        events = events_in(sweep)
        for subjects in figures:
            if subjects[0].sweep is sweep:
                _figure(section, subjects, events, variables)
    return section


def _explain_cases(section: Section, sweep: Sweep, variables: Variables) -> None:
    """Give the settings of each case whose name does not."""
    explained = [
        f"“{name}” is {variables.settings(case) or 'the base point'}"
        for name, case in sweep.cases.items()
        if not (case and name.endswith(", ".join(f"{key} = {x}" for key, x in case.items())))
    ]
    if explained:
        section.text(f"{'; '.join(explained)}.")


def _figure(
    section: Section, subjects: list[Subject], events: list[Event], variables: Variables
) -> None:
    """Add one figure, with a panel for each response, and then the tables of those responses."""
    sweep, drawn = subjects[0].sweep, []
    across = curves_of(sweep, sweep.against) if sweep.against else []
    for subject in subjects:
        if any(len(curve.solved) for curve in subject.curves):
            drawn.append(subject)
        else:
            label = subject.y(variables).label
            section.text(f"There is no curve of {label}: it is not a finite number anywhere.")
    if not drawn:
        return
    panels = [_panel(subject, across, events, variables) for subject in drawn]
    figure, caption = lines.curve_panels(panels), _caption(drawn, variables)
    own = [x for x in events if x.response in (subject.response for subject in drawn)]
    if any(panel.dots for panel in panels):
        kinds = dict.fromkeys(f"a {event.kind}" for event in own if _has_ring(event))
        caption += f" A ring marks {' or '.join(kinds)}."
    if any(event.kind == "unresolved" for event in own):
        caption += " The points are too far apart to show the true shape."
    if lines.coincide(figure):
        caption += " Some curves are so close that one hides another."
    section.figure(subjects[0].figure, figure, caption)
    for subject in drawn:
        _table_of_levels(section, subject, events, variables)
        _table_of_values(section, subject, variables)
    if across:
        _table_of_values(section, replace(drawn[0], response=across[0].response), variables)


def _has_ring(event: Event) -> bool:
    is_sharp = event.value is not None and Place(event.low, event.high).is_sharp
    return event.kind in ("crossing", "peak", "trough") and is_sharp


def _caption(drawn: list[Subject], variables: Variables) -> str:
    subject, *others = drawn
    sweep, curves, parameter = subject.sweep, subject.curves, subject.x(variables)
    responses = joined([subject.y(variables).opening, *(x.y(variables).label for x in others)])
    caption = f"{responses} against {parameter.label}"
    if sweep.against:
        first, last = (parameter.level(curves[0].levels[end]) for end in (0, -1))
        caption = (
            f"{responses} against {variables[sweep.against].label}, as {parameter.label} goes "
            f"from {first} to {last}"
        )
    conditions = subject.conditions(variables)
    caption += f"{conditions and f', {conditions}'}. The other parameters are at the base point."
    if len(curves) > MOST_CURVES:
        caption += f" The first {MOST_CURVES} of {len(curves)} curves."
    if any(curve.simulated for each in drawn for curve in each.curves):
        if sweep.against:
            caption += " These are estimates by simulation, whose noise is not shown."
        elif sweep.ratio_of:
            caption += " The shading along a curve adds the 95% margins of its two estimates."
        else:
            caption += " The shading along a curve is the simulation's 95% interval."
    return caption


def _panel(
    subject: Subject, across: list[Curve], events: list[Event], variables: Variables
) -> lines.Panel:
    """Return what is drawn of one response. `across` has the curves of `against`, if any."""
    sweep, x, y = subject.sweep, subject.x(variables), subject.y(variables)
    curves = subject.curves[:MOST_CURVES]
    vertical = lines.Scale(y.titled, y.scaled(curves[0].baseline), is_logarithmic(sweep, curves))
    names = _level_names(x, curves[0])
    horizontal = lines.Scale(x.label if names else x.titled, 0.0, sweep.scale == "log", names)
    if across:
        other = variables[across[0].response]
        is_log = is_logarithmic(sweep, across, as_asked=False)
        horizontal = lines.Scale(other.titled, other.scaled(across[0].baseline), is_log)
    drawn, dots = [], []
    for index, curve in enumerate(curves):
        name, own = curve.key.words(variables), own_events(events, curve, index)
        if across:
            levels = [variables.settings({x.name: level}) for level in curve.levels]
            places = across[index].y * other.scale
            drawn.append(lines.Line(name, places, curve.y * y.scale, point_names=levels))
        elif names:
            positions = np.arange(len(curve.y))
            drawn.append(lines.Line(name, positions, curve.y * y.scale, curve.ends * y.scale))
        elif curve.simulated:
            drawn.append(
                lines.Line(name, curve.x * x.scale, curve.y * y.scale, curve.ends * y.scale)
            )
        else:
            places, values, _ = with_turns(curve, [e for e in own if e.kind in ("tip", "foot")])
            drawn.append(lines.Line(name, places * x.scale, values * y.scale))
    for event in events if not across and not names else ():
        if event.response == subject.response and _has_ring(event):
            curve = curves[event.curves[0]]
            assert event.value
            dots.append((x.scaled(event.low), y.scaled(event.value.less(curve.baseline))))
    limits = _limits(sweep, curves[0], variables)
    limits += [
        x._replace(is_vertical=True) for c in across[:1] for x in _limits(sweep, c, variables)
    ]
    zones = [
        lines.Zone(band.label, *(y.scaled(e - curves[0].baseline) for e in (band.low, band.high)))
        for band in sweep.bands
        if band.response == subject.response
    ]
    return lines.Panel(horizontal, vertical, drawn, limits, zones, dots)


def _limits(sweep: Sweep, curve: Curve, variables: Variables) -> list[lines.Limit]:
    """Return the lines of the targets on a curve's response."""
    response = variables[curve.response]
    return [
        lines.Limit(
            f"{target.label or 'Target'}: {response.label} {bound_words(target, response)}",
            response.scaled(target.bound - curve.baseline),
        )
        for target in sweep.targets
        if target.response == curve.response
    ]


def _level_names(parameter: Variable, curve: Curve) -> list[str]:
    """Return the ticks of an axis of choices, and nothing for an axis of quantities."""
    names = [parameter.level(level) for level in curve.levels]
    return names if not curve.numeric or all(name[0].isalpha() for name in names) else []


def _table_of_levels(
    section: Section, subject: Subject, events: list[Event], variables: Variables
) -> None:
    """Add the percentiles of several curves, and where they meet the targets."""
    sweep, x, y = subject.sweep, subject.x(variables), subject.y(variables)
    curves, kind = subject.curves[:MOST_CURVES], sweep.distributions.get(subject.response, "")
    levels = dict(zip(("Median", "95th percentile"), PERCENTILE_LEVELS.get(kind, ()), strict=False))
    targets = [target for target in sweep.targets if target.response == subject.response]
    if len(curves) < 2 or not (levels or targets):
        return
    rows = []
    for index, curve in enumerate(curves):
        if found := passages_of(sweep, curve, own_events(events, curve, index)):
            ends = Place(*curve.x[[0, -1]].tolist())
            rows.append(
                [curve.key.words(variables)]
                + [percentile_words(found[p], x, ends, kind == "survival") for p in levels.values()]
                + [met_words(found[target.bound], target, x) for target in targets]
            )
    columns = [*levels, *(f"Meets {each.label or bound_words(each, y)}" for each in targets)]
    caption = f"The percentiles of the time that {y.label} describes."
    if targets:
        caption = f"Where {y.label} meets the target{', and its percentiles' if levels else ''}."
    is_told = len(curves) <= _CURVES_IN_A_FINDING
    section.table(caption, ["Curve", *columns], rows, reference=is_told)


def _table_of_values(section: Section, subject: Subject, variables: Variables) -> None:
    curves, levels, y = subject.curves, subject.curves[0].levels, subject.y(variables)
    if len(levels) > _TABLE_ROWS or len(curves) > _TABLE_COLUMNS:
        return
    heading, cells = subject.x(variables).column(levels)
    values = [[y.bare(x.value(i).written()) for i in range(len(x.levels))] for x in curves]
    title = f"{subject.sweep.title}: " if subject.sweep.title else ""
    section.table(
        f"{title}{y.opening}{y.unit and f' ({y.unit})'} at each point of the sweep.",
        [heading, *(curve.key.words(variables) or y.titled for curve in curves)],
        list(zip(cells, *values, strict=False)),
        reference=True,
    )
