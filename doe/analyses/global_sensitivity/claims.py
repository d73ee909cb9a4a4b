"""What the global indices show: the factor whose uncertainty matters most, if they can tell."""

from dataclasses import dataclass

from doe.analyses.findings import Claim, Finding, Priority, leader_topic
from doe.analyses.gains import is_level_with
from doe.analyses.global_sensitivity.result import Details, Factor, Result
from doe.analyses.phrases import first_that_fits, listed
from doe.analyses.restatements import repeats
from doe.document.blocks import Results
from doe.document.numbers import percent
from doe.document.variables import Variables

GOOD_FIT = 0.9
"""With an R² of so much, the effects describe a table well enough."""
_WORTH_A_WORD = 0.05  # of the variance
_ABOVE_NOISE = 1.5  # the dummy's score is one draw, which the best of several often beats
METHODS = {
    "sobol": "Sobol",
    "shapley": "Shapley",
    "morris": "Morris",
    "fast": "FAST",
    "pawn": "PAWN",
    "delta": "Delta",
}


@dataclass(frozen=True)
class LeadingFactor(Claim):
    """These factors have the largest index, or one that cannot be told from it."""

    response: str
    is_log: bool
    method: str
    names: tuple[str, ...]
    share: float | None
    """The first factor's index, if the method shares out the variance."""
    index: str = "total"
    rival: tuple[str, float] | None = None
    """If they lead only by what they cause alone, the factor with the largest total index."""
    missed: float | None = None
    """The share of the variance that a surrogate does not predict."""
    is_table: bool = False
    overrules: bool = False
    """Whether the other rankings ignore a correlation, or rest on runs or a fit that miss much."""

    def finding(self, variables: Variables) -> Finding:
        key, several = listed(variables, self.names), len(self.names) > 1
        subject = subject_of(variables, self.response, self.is_log)
        verdict = f"matters most to {subject}"
        if several:
            verdict = f"matter most to {subject}, and are too close to rank"
        if self.share is None:
            text = f"By the {METHODS[self.method]} index, {key} {verdict}."
        else:
            opening = "In these runs" if self.is_table else "With all factors varying together"
            if self.rival:
                opening += ", taking each factor by itself"
            cause = _CAUSES[self.index].format(_about(self.share))
            text = f"{opening}, {key} {verdict}. {'The first' if several else 'It'} {cause}."
            text = first_that_fits(*(text + ending for ending in self._endings(variables)))
        topic = leader_topic(self.response, self.names[0])
        evidence = f"{self.method}-{self.response}"
        return Finding(text, key, evidence, Priority.LEADING, topic, overrules=self.overrules)

    def _endings(self, variables: Variables) -> list[str]:
        """Return what qualifies the lead, in full and then briefly."""
        rival = missed = ""
        if self.rival:
            name, total = variables[self.rival[0]].label, _about(self.rival[1])
            rival = f" With its interactions, {name} causes about {total}."
        if self.missed is not None and self.missed >= _WORTH_A_WORD:
            missed = f" The fitted surrogate leaves {_about(self.missed)} unexplained."
        return [rival + missed, rival or missed]


_CAUSES = {
    "total": "causes about {} of the variance, with its interactions",
    "first_order": "causes about {} of the variance alone",
    "share": "accounts for about {} of the variance, by its Shapley effect",
}


def _about(share: float) -> str:
    return percent(float(f"{min(share, 1.0):.2g}"))


def claims(results: Results) -> list[Claim]:
    """Return, for each response, the leader by the first method that can be trusted.

    The campaign's notes say which indices have not converged.
    """
    result, found = Result.read(results), list[Claim]()
    for response, methods in result.global_.items():
        for method, rows in methods.items():
            details = result.global_details[response][method]
            is_log = details.transform == "log"
            if details.converged is not False and (names := _leaders(rows, details)):
                share = rows[0].indices[details.index] if details.index in _CAUSES else None
                claim = LeadingFactor(
                    response,
                    is_log,
                    method,
                    names,
                    share,
                    details.index,
                    rival=_rival(rows, names) if details.index == "first_order" else None,
                    missed=details.surrogate.error if details.surrogate else None,
                    is_table=bool(details.table_runs),
                    overrules=_overrules(results, response, details),
                )
                if response not in repeated(result, method):
                    found.append(claim)
                break
    return found


def repeated(result: Result, method: str) -> dict[str, str]:
    """Return each response whose indices by a method only repeat another's, with that one."""
    return repeats(
        {
            response: {(x.name, key): abs(y) for x in rows[method] for key, y in x.indices.items()}
            for response, rows in result.global_.items()
            if method in rows
        }
    )


def subject_of(variables: Variables, response: str, is_log: bool) -> str:
    """Name what the indices are of."""
    label = variables[response].label
    return f"the logarithm of {label}" if is_log else label


def _overrules(results: Results, response: str, details: Details) -> bool:
    if not details.table_runs:
        return bool(results.get("correlations")) or details.beyond_the_design is True
    return bool(results.get("fit", {}).get(response, {}).get("r2", 1.0) < GOOD_FIT)


def _rival(rows: list[Factor], leaders: tuple[str, ...]) -> tuple[str, float] | None:
    largest = max(rows, key=lambda row: row.indices["total"])
    return None if largest.name in leaders else (largest.name, largest.indices["total"])


def _leaders(rows: list[Factor], details: Details) -> tuple[str, ...]:
    """Return the first factor and those that tie with it. A lone factor leads nothing."""
    scores = [
        (x.name, x.indices[details.index], x.indices.get(f"{details.index}_conf", 0.0))
        for x in rows
    ]
    _, best, margin = scores[0]
    if len(rows) < 2 or not best > _ABOVE_NOISE * (details.noise_floor or 0.0):
        return ()
    return tuple(name for name, score, own in scores if is_level_with(score, own, best, margin))
