"""What a fitted mixture surface shows: traces, non-linear blending, and the contours' data."""

import math

import numpy as np

from doe.analyses.mixtures.blended import Blended
from doe.analyses.mixtures.result import Blending, Mixture, Ternary, Trace
from doe.analyses.mixtures.terms import MODELS
from doe.numerics.autodiff import Array
from doe.stats.blend_region import BlendRegion, filling
from doe.stats.effects import ROUND_OFF
from doe.stats.scheffe import BLEND

_TRACE_POINTS, _MOST_RUNS_DRAWN = 101, 500
_CLEAR_TURN = 0.1  # of the trace's range


def described(blended: Blended, with_contours: bool) -> Mixture:
    terms, layout = blended.terms, blended.layout
    region = BlendRegion(layout.blends)
    traces = [_cox_trace(blended, region, index) for index in range(len(terms.components))]
    swings = np.array([np.ptp(trace.fitted) for trace in traces])
    three = sorted(np.argsort(-swings, kind="stable")[:3].tolist())
    return Mixture(
        model=_model_name(blended),
        p=blended.overall_p(),
        total=terms.total,
        reference=dict(
            zip(terms.components, (terms.total * layout.centroid).tolist(), strict=True)
        ),
        region="hull" if region.is_hull else "ranges",
        adjusted_for=[terms.written(term) for term in terms.nuisance],
        traces=traces,
        process=[
            _process_trace(blended, variable)
            for variable in terms.process
            if any(variable in term for term in blended.fit.terms)
        ],
        blending=_blending(blended, region),
        ternary=_ternary(blended, region, three) if with_contours and len(three) == 3 else None,
    )


def _blend_terms(blended: Blended) -> list[tuple[int, ...]]:
    """Return the components of each fitted product of components alone."""
    components = set(blended.layout.components)
    return [term[1:] for term in blended.fit.terms if term[1:] and {*term[1:]} <= components]


def _model_name(blended: Blended) -> str:
    products, count = _blend_terms(blended), len(blended.terms.components)
    order = max(map(len, products), default=1)
    whole = sum(math.comb(count, size) for size in range(2, order + 1))
    name = MODELS.get(order, f"order-{order}")
    return name if len(products) == whole else f"reduced {name}"


def _difference(blended: Blended, row: Array) -> tuple[float, dict[str, float]]:
    (change,), (variance,) = blended.estimate(row[None])
    is_zero = abs(change) <= 1e3 * ROUND_OFF * np.ptp(blended.values)
    return 0.0 if is_zero else float(change), blended.inference(float(change), variance)


def _cox_trace(blended: Blended, region: BlendRegion, index: int) -> Trace:
    line = region.cox_line(blended.layout.centroid, index, _TRACE_POINTS)
    rows, fitted = blended.rows(line), blended.predict(line)[0]
    change, inference = _difference(blended, rows[-1] - rows[0])

    def is_clear(place: int) -> bool:
        steps = [_difference(blended, rows[place] - rows[end]) for end in (0, -1)]
        return all(
            abs(step) > _CLEAR_TURN * np.ptp(fitted) and test.get("p", 0) <= blended.options.alpha
            for step, test in steps
        )

    return Trace(
        factor=blended.terms.components[index],
        levels=(blended.terms.total * line[:, index]).tolist(),
        fitted=fitted.tolist(),
        start=0,
        end=len(line) - 1,
        change=change,
        turn=next(filter(is_clear, [int(fitted.argmax()), int(fitted.argmin())]), None),
        inference=inference,
    )


def _process_trace(blended: Blended, variable: int) -> Trace:
    """Compare a process factor's ends at the reference blend; of categories, the most unlike."""
    factor, coding = blended.terms.process[variable], blended.layout.codings[variable]
    kept = np.arange(len(coding))
    if factor.ends:
        kept = np.unique(np.linspace(0, len(coding) - 1, _TRACE_POINTS).round().astype(int))
    blends, process = np.tile(blended.layout.centroid, (len(kept), 1)), {variable: coding[kept]}
    rows, fitted = blended.rows(blends, process), blended.predict(blends, process)[0]
    start, end, pairs = 0, len(kept) - 1, 1
    if coding.shape[1] > 1:
        start, end, pairs = int(fitted.argmin()), int(fitted.argmax()), math.comb(len(kept), 2)
    change, inference = _difference(blended, rows[end] - rows[start])
    if inference and pairs > 1:  # the pair was picked from the data, so Bonferroni's bound applies
        inference = {"p": min(pairs * inference["p"], 1.0)}
    return Trace(
        factor=factor.name,
        levels=[factor.levels[int(level)] for level in kept],
        fitted=fitted.tolist(),
        start=start,
        end=end,
        change=change,
        inference=inference,
    )


def _blending(blended: Blended, region: BlendRegion) -> list[Blending]:
    """Return the products' sizes, except where a larger product makes one an extrapolation."""
    products, found = _blend_terms(blended), []
    identity = np.eye(len(blended.fit.coefficients))
    for product in products:
        blend = np.isin(blended.layout.components, product) / len(product)
        inside = region.holds(blend)
        if inside or not any({*product} < {*other} for other in products):
            row = identity[blended.fit.spans[BLEND, *product].start] / len(product) ** len(product)
            excess, test = _difference(blended, row)
            names = [blended.terms.names[variable] for variable in product]
            found.append(Blending(components=names, excess=excess, inside=inside, p=test.get("p")))
    return found


def _ternary(blended: Blended, region: BlendRegion, three: list[int]) -> Ternary:
    total, centroid = blended.terms.total, blended.layout.centroid
    outline = region.outline(centroid, three)
    points = filling(outline)
    runs = blended.layout.blends[:, three]
    runs = runs[runs.any(axis=1)][:: -(-len(runs) // _MOST_RUNS_DRAWN)]
    return Ternary(
        components=[blended.terms.components[index] for index in three],
        outline=(total * outline[:, three]).tolist(),
        points=(total * points[:, three]).tolist(),
        fitted=blended.predict(points)[0].tolist(),
        runs=(total * centroid[three].sum() * runs / runs.sum(axis=1, keepdims=True)).tolist(),
    )
