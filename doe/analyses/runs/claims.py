"""The warning that some runs have no result."""

from dataclasses import dataclass

from doe.analyses.findings import Claim, Finding, Priority
from doe.analyses.phrases import first_that_fits
from doe.document.blocks import Results
from doe.document.variables import Variables


@dataclass(frozen=True)
class FailedRuns(Claim):
    """So many runs have no result. `first` is the number of the first, which has this cause."""

    failed: int
    runs: int
    first: int
    cause: str

    def finding(self, variables: Variables) -> Finding:
        has, is_ = ("have", "are") if self.failed > 1 else ("has", "is")
        key = f"{self.failed:,} of the {self.runs:,} runs {has} no result"
        text = f"{key} and {is_} left out of every analysis. "
        text += f"{'The first' if self.failed > 1 else 'It'} is run {self.first}"
        text = first_that_fits(f"{text}: {self.cause.rstrip('.')}.", f"{text}.")
        return Finding(text, key, "failed-runs", Priority.WARNING)


def claims(results: Results) -> list[Claim]:
    runs = results.get("runs") or []
    failed = [index for index, run in enumerate(runs) if run["error"]]
    if not failed:
        return []
    return [FailedRuns(len(failed), len(runs), failed[0] + 1, runs[failed[0]]["error"])]
