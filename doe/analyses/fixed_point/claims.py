"""That some results rest on a fixed-point iteration."""

from dataclasses import dataclass

from doe.analyses.findings import Claim, Finding, Priority
from doe.analyses.fixed_point.result import Result
from doe.analyses.phrases import listed
from doe.document.blocks import Results
from doe.document.variables import Variables

VALUES_TABLE = "fixed-point-values"


@dataclass(frozen=True)
class Approximated(Claim):
    """These parameters were found by iteration between submodels."""

    parameters: list[str]

    def finding(self, variables: Variables) -> Finding:
        names, key = listed(variables, self.parameters), "are approximations"
        text = (
            f"Results that depend on {names} {key}: the submodels were solved separately and "
            "joined by fixed-point iteration."
        )
        return Finding(text, key, VALUES_TABLE, Priority.WARNING)


def claims(results: Results) -> list[Claim]:
    names = [name for loop in Result.read(results).fixed_points for name in loop.parameters]
    return [Approximated(names)] if names else []
