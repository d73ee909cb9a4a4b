"""The stored fit of one response of a mixture, as the claims and the section read it."""

from dataclasses import dataclass

from doe.analyses.effects.response import Response
from doe.analyses.mixtures.result import Mixture, Result
from doe.analyses.restatements import restatements
from doe.document.blocks import Results
from doe.document.variables import Variables


@dataclass(frozen=True)
class MixtureResponse(Response):
    mixture: Mixture

    @property
    def has_terms(self) -> bool:
        return True

    @property
    def is_noise(self) -> bool:
        """Whether the model as a whole was tested, and is not significant."""
        return self.mixture.p is not None and not self.is_significant(self.mixture.p)

    def caution(self, fitted: bool = False) -> str:
        if self.is_noise:
            return " The model as a whole is not significant, so the pattern may be chance."
        return super().caution(fitted)

    def is_significant(self, p: float | None) -> bool:
        return p is not None and p <= self.details.alpha

    def amount(self, component: str, value: float) -> float:
        """Round a fitted amount of a component, to the digits that its range calls for."""
        levels = next(x.levels for x in self.mixture.traces if x.factor == component)
        exponent = int(f"{0.99 * (levels[-1] - levels[0]):e}".partition("e")[2])
        rounded = round(value, 2 - exponent)
        return int(rounded) if rounded.is_integer() else rounded


def responses_of(results: Results) -> list[MixtureResponse]:
    if not results.get("mixture"):
        return []
    result, variables = Result.read(results), Variables(results)
    factors = {factor["name"]: factor for factor in results["design"]["factors"]}
    plain = {name for name in result.mixture if result.effect_details[name].label == name}
    restated = {x: y for x, y in restatements(results).items() if {x, y} <= plain}
    return [
        MixtureResponse(name, result, variables, factors, restated.get(name), mixture)
        for name, mixture in result.mixture.items()
    ]
