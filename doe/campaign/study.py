"""A campaign under way: what its analyses share, and the results so far."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from doe.campaign.campaign import Campaign
from doe.campaign.function_model import FunctionModel
from doe.campaign.observer import Observer
from doe.campaign.records import Record, fixed_points
from doe.campaign.solving.dispatch import Dispatcher
from doe.core.parameter_graph import MissingValue
from doe.core.parameters import TIME
from doe.engine.components import NotRankable
from doe.engine.evaluation import Evaluation, Values
from doe.engine.loops import Convergence, slowest
from doe.engine.model import Model, Progress
from doe.engine.modules.measures import ModularSolver
from doe.engine.settings import Points
from doe.engine.warnings import accuracy_warnings, cautions
from doe.language.errors import InvalidPoint, SolveError
from doe.language.source import Scalar


class Study:
    """Solves points for the analyses of one campaign, and keeps their results as plain data."""

    def __init__(
        self,
        campaign: Campaign,
        observer: Observer | None = None,
        strict: bool = False,
        dispatcher: Dispatcher | None = None,
    ) -> None:
        self._dispatcher, self._modular = dispatcher, ModularSolver()
        self.campaign, self.observer = campaign, observer or Observer()
        self.strict = strict
        """Raise what a report would only mention: for an analysis that is asked for alone."""
        self.results: Record = {"evaluations": {"computed": 0, "reused": 0, "failed": 0}}
        self.omitted: list[Record] = []
        self.evaluation = Evaluation({})
        """The responses at the runs of the design."""
        self.time_is_swept = False
        """Whether some responses are drawn over t, and have no value at the base point."""
        self._convergence: list[Convergence] = []
        self._asides: dict[object, Evaluation] = {}

    def evaluate(
        self,
        task: str,
        points: Points,
        responses: Sequence[Scalar] = (),
        model: Model | FunctionModel | None = None,
    ) -> Evaluation:
        """Solve points, keep those that can be solved, and count both kinds."""
        self.observer.begin(task, len(points))
        model, measures = model or self.campaign.source, responses or self.campaign.responses
        found = self.explore(task, points, measures, model)
        self._note_cautions(model, measures, points, found)
        return found

    def explore(
        self,
        task: str,
        points: Points,
        measures: Sequence[Scalar],
        model: Model | FunctionModel | None = None,
    ) -> Evaluation:
        """Do as `evaluate` does, within a task that has begun, and with no cautions."""
        model = model or self.campaign.source
        options, advance, reused = self.campaign.options, self.observer.advance, 0
        if self._dispatcher and isinstance(model, Model):
            found, reused = self._dispatcher.evaluate(model, measures, points, options, advance)
        else:
            found = self._solved_here(model, measures, points, advance)
        self.note_simulation(task, found)
        if found.convergence:
            self._convergence = slowest([*self._convergence, *found.convergence])
            self.results["fixed_points"] = fixed_points(self._convergence)
        self.results["evaluations"]["computed"] += len(points) - len(found.failures) - reused
        self.results["evaluations"]["reused"] += reused
        self.results["evaluations"]["failed"] += len(found.failures)
        return found

    def unrecorded(self, points: Points, measures: Sequence[Scalar]) -> Evaluation:
        """Compute cheap measures, such as a cost. They are neither stored nor counted."""
        return self._solved_here(self.campaign.source, measures, points, lambda _: None)

    def _solved_here(
        self,
        model: Model | FunctionModel,
        measures: Sequence[Scalar],
        points: Points,
        advance: Progress,
    ) -> Evaluation:
        options = self.campaign.options
        if isinstance(model, Model) and (
            joined := self._modular.evaluate(model, measures, points, options, advance)
        ):
            advance(len(points))
            return joined
        return model.evaluate(measures, points, True, advance, options)

    def afresh(self, task: str, points: Points, measures: Sequence[Scalar]) -> Evaluation:
        """Solve a few points again, without the run store. They are not counted."""
        self.observer.begin(task, len(points))
        source, options = self.campaign.source, self.campaign.options
        found = source.evaluate(measures, points, True, self.observer.advance, options)
        self.note_simulation(task, found)
        self._note_cautions(source, measures, points, found)
        return found

    def _note_cautions(
        self,
        model: Model | FunctionModel,
        measures: Sequence[Scalar],
        points: Points,
        found: Evaluation,
    ) -> None:
        if isinstance(model, Model):
            notes = self.campaign.notes
            own = [*cautions(model, measures, points), *accuracy_warnings(found)]
            notes += [each for each in own if each not in notes]

    def probe(self, points: Points, measure: Scalar, model: Model) -> Values:
        """Solve trial points exactly. They are stored like runs, but not counted as runs."""
        options = replace(self.campaign.options, method="exact")
        if self._dispatcher:
            found, _ = self._dispatcher.evaluate(model, [measure], points, options, lambda _: None)
        else:
            found = model.evaluate([measure], points, keep_going=True, options=options)
        self.observer.advance(0)  # a chance to cancel
        return found.measures[measure.value]

    def aside(self, task: str, points: Points) -> Evaluation:
        """Solve points that only illustrate or check the design, once for all responses."""
        key = (task, *((name, str(column.tolist())) for name, column in points.columns.items()))
        if key not in self._asides:
            self.observer.begin(task, len(points))
            campaign = self.campaign
            self._asides[key] = campaign.source.evaluate(
                campaign.responses, points, True, self.observer.advance
            )
        return self._asides[key]

    def note_simulation(self, task: str, evaluation: Evaluation) -> None:
        """Keep count of the estimates, so that the report can say which parts rest on them."""
        found = [x for values in evaluation.measures.values() for x in values.intervals.values()]
        if not found:
            return
        options = self.campaign.options
        summary = self.results.setdefault(
            "simulation",
            {"seed": options.seed, "precision": options.precision, "time_limit": options.time_limit}
            | {"estimates": 0, "stopped_by_time_limit": 0, "splitting": False},
        )
        summary["estimates"] += len(found)
        summary["stopped_by_time_limit"] += sum(x.stopped_by != "precision" for x in found)
        summary["splitting"] |= any(x.splitting for x in found)
        for key, texts in (
            ("tasks", [task]),
            ("reasons", [x.reason for x in found]),
            ("cautions", [caution for x in found for caution in x.cautions]),
        ):
            summary[key] = list(dict.fromkeys([*summary.get(key, []), *texts]))

    def omit(self, what: str, reason: str, asked: bool = True) -> None:
        """Record that a part is left out. The reader is warned only if it was `asked` for."""
        self.omitted.append({"what": what, "reason": reason, "asked": asked})

    @contextmanager
    def optional(
        self, what: str, even_if_strict: bool = False, asked: bool = True
    ) -> Iterator[None]:
        """Leave out an analysis that the model cannot support, and record the reason."""
        try:
            yield
        except (InvalidPoint, SolveError, MissingValue, NotRankable) as error:
            if self.strict and not even_if_strict:
                raise
            lacks_time = isinstance(error, MissingValue) and error.name == TIME
            if lacks_time and self.time_is_swept and not asked:
                return
            self.omit(what, error.cause + (f" ({error.hint})" if error.hint else ""), asked)
