"""Simulation beside the exact solution, at some runs of the design."""

from dataclasses import replace

import numpy as np

from doe.analyses.analysis import Analysis
from doe.analyses.simulation.result import CrossCheck, Result
from doe.analyses.values import Value
from doe.campaign.factors import points_of
from doe.campaign.study import Study

_MOST_RUNS = 16


def run(study: Study) -> Result | None:
    campaign, section = study.campaign, study.campaign.sections.simulation
    if section is None or not section.cross_check:
        return None
    if campaign.only_searches and not study.evaluation.measures:
        study.omit("Cross-check by simulation", "the model has no values without the factors")
        return None
    count = len(campaign.design.runs)
    rows = np.unique(np.linspace(0, count - 1, min(count, _MOST_RUNS)).round().astype(int))
    # With random numbers of their own, so that about 95% of the intervals should hold.
    points = replace(points_of(campaign.design, campaign.base).take(rows), replicates=count + rows)
    result = Result()
    for response in campaign.responses:
        exact = campaign.model.evaluate([response], points, keep_going=True)
        solved = np.array([row for row in range(len(rows)) if row not in exact.failures], dtype=int)
        if not len(solved):
            study.omit(f"Cross-check of {response.value}", exact.failures[0].cause)
            continue
        study.observer.begin(f"cross-check of {response.value}", len(solved))
        options = replace(campaign.options, method="simulation")
        simulated = campaign.model.evaluate(
            [response], points.take(solved), True, study.observer.advance, options
        )
        study.note_simulation("cross-check", simulated)
        truth, values = (each.measures[response.value] for each in (exact, simulated))
        found = []
        for place, interval in values.intervals.items():
            row = solved[place]
            rest = (truth.base[row] - values.base[place]) + truth.rest[row]
            found.append(
                CrossCheck(
                    run=int(rows[row]) + 1,
                    exact=Value.of(truth.base[row], truth.rest[row]),
                    method=truth.method[row],
                    simulated=Value.at(values, place),
                    agrees=bool(interval.low <= rest <= interval.high),
                )
            )
        if found:
            result.cross_check[response.value] = found
        for failure in list(simulated.failures.values())[:1]:
            study.omit(f"Part of the cross-check of {response.value}", failure.cause)
    return result


ANALYSIS = Analysis(run)
