"""Effects of the design's factors on each response."""

import numpy as np

from doe.analysis.effects import Effect, Effects, Term, effects, level_means
from doe.analysis.ranking import ranked
from doe.campaign.study import Record, Study, centred
from doe.language.errors import listing
from doe.numerics.autodiff import Array

_PAIRS_SHOWN = 3


def run(study: Study) -> None:
    design = study.campaign.design
    varying = [index for index, factor in enumerate(design.factors) if len(factor.levels) > 1]
    if not varying:
        study.omit("Effects", "the campaign has no factors")
        return
    names = [design.factors[index].name for index in varying]
    counts = [len(design.factors[index].levels) for index in varying]
    for response, values in study.evaluation.measures.items():
        usable = np.isfinite(values.value)
        if usable.sum() < 2:
            study.omit(f"Effects on {response}", "it is a finite number in fewer than two runs")
            continue
        runs, (baseline, deviations) = design.runs[usable][:, varying], centred(values, usable)
        found = effects(runs, counts, deviations)
        if not found.terms or np.ptp(deviations) <= values.error[usable].max():
            study.omit(
                f"Effects on {response}",
                "it is the same in every run, as far as the method can tell",
            )
            continue
        rows = _rows(found, names)
        study.add("effects", response, rows)
        study.add(
            "means",
            response,
            _means(runs, counts, deviations, found, names) | {"baseline": baseline},
        )
        if notes := _notes(found, names, usable):
            study.add("effect_notes", response, notes)


def _rows(found: Effects, names: list[str]) -> list[Record]:
    def written(term: Term) -> str:
        return "*".join([names[factor] for factor in term])

    rows: list[Record] = [
        {
            "term": written(each.term),
            "factors": [names[factor] for factor in each.term],
            "effect": each.effect,
            "share": each.sum_sq / found.total_sum_sq,
            "aliases": ["-" * (sign < 0) + written(term) for term, sign in each.aliases],
        }
        for each in sorted(found.terms, key=lambda each: (len(each.term), each.term))
    ]
    return ranked(rows, [row["share"] for row in rows])


def _means(
    runs: Array, counts: list[int], deviations: Array, found: Effects, names: list[str]
) -> Record:
    """What the main-effect and interaction plots draw, less the baseline."""

    def strength(effect: Effect) -> float:
        return -effect.sum_sq

    pairs = sorted(
        (e for e in found.terms if len(e.term) == 2 and e.sum_sq > 1e-12 * found.total_sum_sq),
        key=strength,
    )
    return {
        "overall": float(deviations.mean()),
        "main": {
            name: level_means(runs, counts, deviations, (f,)).tolist()
            for f, name in enumerate(names)
        },
        "pairs": [
            {
                "factors": [names[f] for f in pair.term],
                "means": level_means(runs, counts, deviations, pair.term).tolist(),
            }
            for pair in pairs[:_PAIRS_SHOWN]
        ],
    }


def _notes(found: Effects, names: list[str], usable: Array) -> list[str]:
    notes = []
    if not usable.all():
        left_out = listing(str(row + 1) for row in np.flatnonzero(~usable))
        notes.append(f"Runs without a finite value are left out of the effects: {left_out}.")
    if not found.orthogonal:
        notes.append(
            "The runs are not a balanced factorial. Effects are fitted by least squares, on the "
            "assumption that the terms not listed are negligible, and each share is what a term "
            "adds to those of lower order and those before it."
        )
    if found.inestimable:
        terms = listing("*".join(names[factor] for factor in term) for term in found.inestimable)
        notes.append(f"These terms cannot be estimated: {terms}.")
    return notes
