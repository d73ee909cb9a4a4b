"""How well a two-level fraction predicts the corners that it did not run."""

import numpy as np

from doe.analyses.effects.analysed import Analysed
from doe.analyses.effects.result import (
    Corner,
    PredictionCheck,
)
from doe.analyses.values import Value
from doe.campaign.factors import points_of
from doe.campaign.records import centred
from doe.campaign.study import Study
from doe.designs.design import Design

_POINTS = 8


def check(study: Study, analysed: Analysed) -> PredictionCheck | None:
    """Solve a few corners outside an exact fraction, and compare them with its predictions."""
    design = study.campaign.design
    corners = design.corners
    exact = not (study.campaign.measured or analysed.noisy or analysed.simulated)
    if not exact or corners is None or analysed.fitting.constant:
        return None
    if design.optimal.get("subject_to") or design.mixture:
        return None  # the other corners may be impossible
    if design.fraction and not design.fraction.resolution:
        return None  # a full factorial has no corner outside it
    made = {row.tobytes() for row in corners.astype(np.int64)}
    trials = np.random.default_rng(0).integers(2, size=(40 * _POINTS, corners.shape[1]))
    outside = np.array(
        list({row.tobytes(): row for row in trials if row.tobytes() not in made}.values())[:_POINTS]
    )
    if not len(outside):
        return None
    extra = Design(
        "check", design.factors, outside * [len(factor.levels) - 1 for factor in design.factors]
    )
    found = study.aside("check of the fraction", points_of(extra, study.campaign.base))
    actual, signs = analysed.in_scale(*centred(found.measures[analysed.response])), 2 * outside - 1
    if analysed.fit and not analysed.lists_all:
        predicted = analysed.mean + analysed.fit.predict(
            {v: column[:, None] for v, column in enumerate(signs.T)}
        )
    else:
        terms = sum(
            (each.effect or 0.0) / 2 * signs[:, each.term].prod(axis=1) for each in analysed.effects
        )
        predicted = analysed.values[~analysed.fitting.design.centre].mean() + terms
    solved, levels = np.flatnonzero(np.isfinite(actual)), extra.columns()
    if len(solved):
        worst = float(np.abs(predicted - actual)[solved].max())
        points = [
            Corner(
                factors={name: column[row] for name, column in levels.items()},
                predicted=Value.of(analysed.baseline, predicted[row]),
                actual=Value.of(analysed.baseline, actual[row]),
            )
            for row in solved
        ]
        return PredictionCheck(
            largest_error=worst,
            share_of_range=worst / float(np.ptp(analysed.values)),
            points=points,
        )
    return None
