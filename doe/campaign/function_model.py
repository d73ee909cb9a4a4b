"""A Python function in place of a model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from doe.designs.design import tidy
from doe.engine.evaluation import Evaluation, Values
from doe.engine.model import Progress
from doe.engine.settings import Points
from doe.language.errors import InputError, SolveError, unknown
from doe.language.source import Items, Scalar, Table, to_python


@dataclass(frozen=True)
class Argument:
    """A level that is not a number. The function gets it as it was written."""

    key: str
    value: Any = field(compare=False)


@dataclass(frozen=True)
class FunctionModel:
    """A function that takes a point's settings as keywords, and returns its responses.

    It returns one number, or a dictionary of numbers by response. With no function, this class
    still reads levels, for a campaign that has only a run sheet or a table.
    """

    function: Callable[..., Any] | None = None

    def setting(self, name: str, written: Scalar | Items | Table) -> float | Argument:
        if isinstance(written, Table):
            raise InputError("expected a number, text or a list", written.location)
        value = to_python(written)
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        return float(value) if is_number else Argument(repr(value), value)

    def point(self, settings: Table) -> Points:
        point = Points()
        for key, written in settings.items():
            point = point.with_column(key, [self.setting(key, written)], key.location)
        return point

    def evaluate(
        self,
        measures: Sequence[Scalar],
        points: Points,
        keep_going: bool = False,
        progress: Progress = lambda done: None,
        options: object = None,
    ) -> Evaluation:
        assert self.function
        result = Evaluation({measure.value: Values(len(points)) for measure in measures})
        for row in range(len(points)):
            columns = points.take([row]).columns
            settings = {name: _keyword(column[0]) for name, column in columns.items()}
            try:
                answer = self.function(**settings)
            except Exception as error:
                failure = SolveError(f"the function raised {type(error).__name__}: {error}")
                if not keep_going:
                    raise failure from error
                failure.__cause__, result.failures[row] = error, failure
            else:
                for measure in measures:
                    values = result.measures[measure.value]
                    values.base[row] = _response(answer, measure, len(measures))
                    values.method[row] = "function"
            progress(1)
        return result


def _keyword(setting: float | Argument) -> Any:
    return setting.value if isinstance(setting, Argument) else tidy(setting)


def _response(answer: Any, measure: Scalar, responses: int) -> float:
    if isinstance(answer, Mapping):
        if measure.value not in answer:
            raise unknown("response", measure.value, map(str, answer), measure.location)
        answer, responses = answer[measure.value], 1
    try:
        if responses == 1:
            return float(answer)
    except (TypeError, ValueError):
        pass
    hint = "return a number, or a dictionary of numbers by response"
    raise InputError(f"the function returned {answer!r:.60}", measure.location, hint)
