"""What the chart of a search shows: the first objective against what it is traded for."""

import numpy as np

from doe.analyses.optimization.question import Question
from doe.analyses.optimization.result import Constraint, Curve
from doe.analyses.optimization.scoring import SIGNS, Scorer
from doe.analyses.phrases import RELATIONS
from doe.campaign.records import Record, centred, run_records
from doe.engine.evaluation import Evaluation, Values
from doe.numerics.autodiff import Array
from doe.search.archive import Archive
from doe.search.strategy import Search
from doe.stats.dominance import non_dominated

_MOST_OTHERS, _MOST_ON_CURVE, _PROFILE = 2000, 120, 97


def designs(question: Question, points: Array, values: Evaluation) -> list[Record]:
    """Return the records of some designs."""
    return records(question, question.decisions.levels(points), values, len(points))


def records(question: Question, levels: Record, values: Evaluation, count: int) -> list[Record]:
    names = (each.value for each in question.shown if each.value in values.measures)
    shown = Evaluation({name: values.measures[name] for name in names})
    found = run_records(levels, shown, count)
    return [{key: x for key, x in each.items() if key != "error"} for each in found]


def curve_of(
    question: Question, search: Search, scorer: Scorer, constraints: list[Constraint], row: int
) -> Curve | None:
    """Return the curve through the design that the report is about, which has this `row`."""
    first = question.objectives[0][0].value
    if len(question.objectives) > 1:
        (measure, goal), kind = question.objectives[1], "objective"
        return _trade_off(question, search, scorer, constraints, kind, measure.value, SIGNS[goal])
    limits = [x for x in constraints if x.bound and x.operator in RELATIONS and x.measure != first]
    limits.sort(key=lambda each: not (each.binds or each.blocks))
    if limits and (limits[0].binds or limits[0].blocks or not search.archive.space.real):
        sign = 1.0 if limits[0].operator[0] == "<" else -1.0
        kind, across = "constraint", limits[0].measure
        traced = None
        if len(search.archive.space.real) > 1 and not (search.stopped_by or search.noisy):
            # The designs that a gradient happened to visit would give a jagged, poorer curve.
            traced = np.append(search.trace_bound(constraints.index(limits[0])), row)
        return _trade_off(question, search, scorer, constraints, kind, across, sign, traced)
    return _profile(question, search, scorer, row)


def _trade_off(
    question: Question,
    search: Search,
    scorer: Scorer,
    constraints: list[Constraint],
    kind: str,
    across: str,
    sign: float,
    traced: Array | None = None,
) -> Curve | None:
    """Return the best trade-offs among the designs that meet the constraints not drawn."""
    archive, values, (up, goal) = search.archive, scorer.values(), question.objectives[0]
    pairs = [_centred(values.measures[name]) for name in (across, up.value)]
    both = np.column_stack([each for _, each in pairs])
    hidden = [not (each.bound and each.measure in (across, up.value)) for each in constraints]
    usable = (archive.excess(archive.rows)[:, hidden] <= 0).all(axis=1)
    rows = np.flatnonzero(usable & np.isfinite(both).all(axis=1))
    line = rows if traced is None else np.intersect1d(rows, traced)
    line = line[non_dominated(both[line, ::-1] * [SIGNS[goal], sign])]
    if len(line) < 2 and kind == "constraint":
        return None
    others = rows if kind == "objective" else np.setdiff1d(rows, line)
    count = len(others)
    if count > _MOST_OTHERS:
        others = np.sort(np.random.default_rng(0).choice(others, _MOST_OTHERS, replace=False))
    if kind == "objective":  # the front itself is the line
        line = line[:0]
    elif archive.space.real:
        line = _thinned(line, both[line])
    found = designs(question, archive.points[line], values.only(line))
    baselines = [baseline for baseline, _ in pairs]
    return Curve(
        kind=kind,
        across=across,
        designs=found,
        baselines=baselines,
        others=both[others].tolist(),
        other_count=count,
    )


def _profile(question: Question, search: Search, scorer: Scorer, row: int) -> Curve | None:
    """Return the objective along one numeric factor, with the others at the reported design."""
    archive, factors, up = search.archive, question.decisions.factors, question.objectives[0][0]
    numeric = [i for i in (*archive.space.real, *archive.space.whole) if factors[i].numeric]
    if not numeric or factors[numeric[0]].name == up.value:
        return None
    index = numeric[0]
    if not (search.stopped_by or search.noisy):
        points = np.tile(archive.points[row], (_PROFILE, 1))
        points[:, index] = archive.space.axes[index].at(np.linspace(0, 1, _PROFILE))
        archive.visit(points)
    values = scorer.values()
    baseline, heights = _centred(values.measures[up.value])
    rows = _on_line(archive, row, index)
    rows = rows[np.isfinite(heights[rows])]
    if len(rows) < 3:
        return None
    rows = _thinned(rows, np.column_stack([archive.points[rows, index], heights[rows]]))
    found = designs(question, archive.points[rows], values.only(rows))
    return Curve(
        kind="factor", across=factors[index].name, designs=found, baselines=[0.0, baseline]
    )


def _on_line(archive: Archive, row: int, index: int) -> Array:
    """Return the designs that differ from one only along an axis, in the order of that axis."""
    same = np.delete(archive.points == archive.points[row], index, axis=1).all(axis=1)
    rows = np.flatnonzero(same)
    return np.asarray(rows[np.argsort(archive.points[rows, index])])


def _centred(values: Values) -> tuple[float, Array]:
    """Return 1 or 100 if any value is close to that, or else 0, and the values less it."""
    near = np.isin(values.base, (1, 100)) & (values.rest != 0)
    baseline = centred(values, near)[0] if near.any() else 0.0
    return baseline, (values.base - baseline) + values.rest


def _thinned(rows: Array, line: Array) -> Array:
    """Keep points that are evenly spaced along a line, since a search crowds them at its end."""
    length = np.zeros(len(rows))
    for column in line.T if len(rows) else ():
        one_sign = (column > 0).all() or (column < 0).all()
        for scaled in (column, np.log(np.abs(column))) if one_sign else (column,):
            length[1:] += np.abs(np.diff(scaled)) / (np.ptp(scaled) or 1.0)
    places = np.round(np.cumsum(length) / 4 * _MOST_ON_CURVE)
    return np.asarray(rows[np.unique(places, return_index=True)[1]])
