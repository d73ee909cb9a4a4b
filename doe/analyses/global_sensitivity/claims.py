"""What the global indices show: the factor whose uncertainty matters most, if they can tell."""

from dataclasses import dataclass

from doe.analyses.findings import Claim, Finding, Priority, leader_topic
from doe.analyses.gains import is_level_with
from doe.analyses.global_sensitivity.result import Details, Factor, Result
from doe.analyses.phrases import listed
from doe.analyses.restatements import repeats
from doe.document.blocks import Results
from doe.document.numbers import percent
from doe.document.variables import Variables

METHODS = {"sobol": "Sobol", "morris": "Morris", "fast": "FAST", "pawn": "PAWN", "delta": "Delta"}


@dataclass(frozen=True)
class LeadingFactor(Claim):
    """These factors have the largest index, or one that cannot be told from it."""

    response: str
    is_log: bool
    method: str
    names: tuple[str, ...]
    share: float | None
    """The first factor's total index, if the method shares out the variance."""

    def finding(self, variables: Variables) -> Finding:
        key, several = listed(variables, self.names), len(self.names) > 1
        subject = subject_of(variables, self.response, self.is_log)
        verdict = f"matters most to {subject}"
        if several:
            verdict = f"matter most to {subject}, and are too close to rank"
        if self.share is None:
            text = f"By the {METHODS[self.method]} index, {key} {verdict}."
        else:
            share = percent(float(f"{min(self.share, 1.0):.2g}"))
            text = (
                f"With all factors varying together, {key} {verdict}. "
                f"{'The first' if several else 'It'} causes about {share} of the variance, with "
                "its interactions."
            )
        topic = leader_topic(self.response, self.names[0])
        return Finding(text, key, f"{self.method}-{self.response}", Priority.LEADING, topic)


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
                share = rows[0].indices["total"] if details.index == "total" else None
                if response not in repeated(result, method):
                    found.append(LeadingFactor(response, is_log, method, names, share))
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


def _leaders(rows: list[Factor], details: Details) -> tuple[str, ...]:
    """Return the first factor and those that tie with it. A lone factor leads nothing."""
    scores = [
        (x.name, x.indices[details.index], x.indices.get(f"{details.index}_conf", 0.0))
        for x in rows
    ]
    _, best, margin = scores[0]
    if len(rows) < 2 or not best > (details.noise_floor or 0.0):
        return ()
    return tuple(name for name, score, own in scores if is_level_with(score, own, best, margin))
