"""The points at which the panel's responses are known, and the solving of more."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from doe.analyses.what_if.result import page_holds
from doe.analyses.what_if.sliders import Slider
from doe.campaign.factors import points_of
from doe.campaign.records import Record, centred, run_records
from doe.campaign.study import Study
from doe.engine.evaluation import Evaluation, Values
from doe.numerics.autodiff import Array

Place = tuple[float, ...]
"""The position of every slider."""
_SAMPLED_RUNS = 2000


class Solved:
    """The runs of the design, and the further points that have been solved so far."""

    def __init__(self, study: Study, sliders: list[Slider], random: np.random.Generator) -> None:
        self._study, self.sliders = study, sliders
        design, measures = study.campaign.design, study.evaluation.measures
        self.has_every_run = page_holds(study.results["design"], len(measures))
        rows = random.permutation(len(design.runs))
        rows = rows if self.has_every_run else rows[:_SAMPLED_RUNS]
        columns = {factor.name: index for index, factor in enumerate(design.factors)}
        self.runs = np.column_stack(
            [each.positions(design.runs[rows, columns[each.factor.name]]) for each in sliders]
        )
        """The places of the runs, in random order. Of a very large design it is a sample."""
        self.baselines = {name: _baseline(values) for name, values in measures.items()}
        self.at_runs = self._rests(study.evaluation.only(rows))
        self.further: list[tuple[Place, Record]] = []
        """The points that the page gets beside the runs."""
        self.count = 0
        """Of all the points that were solved for the panel."""
        self.batch = 1
        """How many points like the last are best solved at once."""
        self.on_page: dict[Place, list[Array]] = defaultdict(list)
        """The responses at each run or further point, less their baselines."""
        if self.has_every_run:
            for place, rests in zip(self.runs.tolist(), self.at_runs, strict=True):
                self.on_page[tuple(place)].append(rests)

    def at(self, place: Place) -> Array:
        """Return the responses at a place: the mean of its runs, or NaN if it has none."""
        rests = np.array(self.on_page.get(place, [])).reshape(-1, len(self.baselines))
        with np.errstate(invalid="ignore"):
            return np.asarray(np.nansum(rests, axis=0) / (~np.isnan(rests)).sum(axis=0))

    def missing(self, places: Iterable[Place]) -> list[Place]:
        return [place for place in dict.fromkeys(places) if place not in self.on_page]

    def add(self, places: Iterable[Place]) -> None:
        """Solve those of some places that the page lacks, and keep them for it."""
        if new := self.missing(places):
            found = self._evaluate(new)
            self.further += zip(new, run_records({}, found, len(new)), strict=True)
            for place, rests in zip(new, self._rests(found), strict=True):
                self.on_page[place].append(rests)

    def sample(self, places: Array) -> Array:
        """Solve places that only build or check an interpolant. The page does not get them."""
        return self._rests(self._evaluate(places.tolist()))

    def _evaluate(self, places: Sequence[Sequence[float]]) -> Evaluation:
        campaign = self._study.campaign
        settings = [list(map(Slider.setting, self.sliders, place)) for place in places]
        # A parameter that is left as the model has it gets no column, so it needs its own request.
        requests = defaultdict(list)
        for row, own in enumerate(settings):
            requests[tuple(i for i, setting in enumerate(own) if setting is not None)].append(row)
        design = campaign.design
        fixed = points_of(design.take(np.array([0])), campaign.base)
        found = Evaluation.empty(campaign.responses, len(places))
        for given, rows in requests.items():
            points = campaign.base
            for factor in design.factors:
                if len(factor.levels) == 1:
                    points = points.with_column(factor.name, fixed.columns[factor.name])
            for index in given:
                factor = self.sliders[index].factor
                column = [settings[row][index] for row in rows]
                points = points.with_column(factor.name, column, factor.location)
            part = self._study.aside("what-if panel", points)
            found.absorb(part, np.array(rows))
            self.batch = part.batch
        self.count += len(places)
        return found

    def _rests(self, found: Evaluation) -> Array:
        """Return the values less their baselines, as (points, responses)."""
        return np.column_stack(
            [(x.base - self.baselines[name]) + x.rest for name, x in found.measures.items()]
        )


def _baseline(values: Values) -> float:
    """Return 1 or 100 for a response that comes close to it, since the distance is what matters."""
    baseline, finite = centred(values)[0], values.value[np.isfinite(values.value)]
    if baseline in (1, 100):
        return baseline
    return float(len(finite) > 0 and finite.min() >= 0 and 0.99 < finite.max() <= 1)
