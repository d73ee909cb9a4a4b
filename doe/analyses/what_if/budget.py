"""How many further points the what-if panel may solve.

The number follows from sizes and methods and not from the clock, so that every run of a campaign
gives the same results.
"""

import math

import numpy as np

from doe.campaign.factors import points_of
from doe.campaign.study import Study
from doe.solvers.methods import methods_in

MOST_POINTS = 1000
MOST_SHAPES = 64
"""New combinations of stops, each of which may need a state space of its own."""
_BATCHES = 7  # full batches of plain elimination, which take about a second together
_FILL_FROM = 330  # points in a batch. With fewer, the chain is so large that it may fill in


def affordable(study: Study, base_batch: int) -> int:
    """Return the budget of an exact model, of which `base_batch` base points fit in one batch."""
    campaign, evaluation = study.campaign, study.evaluation
    methods = {m for each in evaluation.measures.values() for m in each.method if m}
    costs = (sum(info.cost for info in methods_in(each)) for each in methods)
    if (cost := max(costs, default=math.inf)) == math.inf:
        return 0

    def points(batch: int) -> int:
        return min(int(_BATCHES * batch / (cost * (1 + (_FILL_FROM / batch) ** 2))), MOST_POINTS)

    if not points(base_batch):
        return 0
    # The solvers size their batches by the largest chain or diagram that they really work on.
    solved = np.setdiff1d(np.arange(len(campaign.design.runs)), list(evaluation.failures))
    totals = campaign.design.runs.sum(axis=1)[solved]
    ends = (campaign.design.take(solved[[end]]) for end in {totals.argmin(), totals.argmax()})
    batches = [
        campaign.model.evaluate(campaign.responses, points_of(end, campaign.base), True).batch
        for end in ends
    ]
    return points(min(base_batch, *batches))
