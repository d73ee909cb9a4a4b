"""Claims, the findings that put them into words, and the choice of those that open a report."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from enum import IntEnum

from doe.campaign import registry
from doe.document.blocks import Results
from doe.document.variables import Variables

MOST_FINDINGS = 5
_LEAST_ANSWERS = 3
"""So many findings are kept beside the warnings, however many of those there are."""


class Priority(IntEnum):
    """How much a reader needs a finding. The first comes first."""

    WARNING = 0
    """The other findings cannot be trusted without it: a poor fit, or runs that failed."""
    ANSWER = 1
    """It answers what the campaign asks outright: a target, the best run, a curve's event."""
    LEADING = 2
    """It names the factor, parameter or component that matters most."""
    SUPPORTING = 3
    """It opens the report only if there is room."""
    DETAIL = 4
    """It stands only in its own section."""


@dataclass(frozen=True)
class Finding:
    """One or two sentences of under 50 words, which make sense when they are read alone."""

    text: str
    key: str
    """The phrase of the text that is set in bold."""
    evidence: str
    """The name of the figure or table that shows it, as it was given to the `Section`."""
    priority: Priority
    topic: Hashable = None
    """Of findings with one topic, only the first opens the report. See `leader_topic`."""
    is_on_target: bool = False
    """Whether it says how the campaign's target stands. Then it comes first in its priority."""

    def __post_init__(self) -> None:
        assert self.key in self.text, f"{self.key!r} is not part of {self.text!r}"


def leader_topic(response: str, name: str) -> Hashable:
    """Return the topic of a finding which says that `name` matters most to a response."""
    return "leader", response, name


class Claim(ABC):
    """A statement about the model or the data, with fields that a test can check against them.

    Each kind is a frozen dataclass in the `claims.py` of its analysis. Its fields hold names and
    numbers in the files' units, and its finding may say nothing that they do not.
    """

    @abstractmethod
    def finding(self, variables: Variables) -> Finding:
        """Put the claim into the user's words."""


@dataclass(frozen=True)
class Findings:
    """All the findings of some results, each with the name of its analysis."""

    opening: list[tuple[str, Finding]]
    others: list[tuple[str, Finding]]
    """Each of these stands at the head of its own section."""


def claims_of(results: Results) -> dict[str, list[Claim]]:
    """Return each analysis's claims, with its most important one first."""
    readers = registry.members("claims", "claims", registry.in_report_order())
    return {name: read(results) for name, read in readers.items()}


def findings_of(results: Results) -> Findings:
    """Choose the findings that open the report: the most needed, with no analysis crowding out."""
    variables, hidden = Variables(results), results.get("report", {}).get("omit", [])
    found = [
        (name, finding)
        for name, claims in claims_of(results).items()
        for finding in dict.fromkeys(claim.finding(variables) for claim in claims)
        if name not in hidden or finding.priority is Priority.WARNING
    ]
    # Within a priority the target comes first. After that, every analysis has its first finding
    # before any has its second.
    turns: Counter[tuple[str, Priority]] = Counter()
    order = {}
    for name, finding in found:
        order[name, finding] = (
            finding.priority,
            not finding.is_on_target,
            turns[name, finding.priority],
        )
        turns[name, finding.priority] += 1
    warnings = sum(finding.priority is Priority.WARNING for _, finding in found)
    room, topics = max(MOST_FINDINGS, warnings + _LEAST_ANSWERS), set()
    opening: list[tuple[str, Finding]] = []
    for name, finding in sorted(found, key=order.__getitem__):
        topic = finding.topic or finding.text
        if len(opening) < room and finding.priority < Priority.DETAIL and topic not in topics:
            opening.append((name, finding))
            topics.add(topic)
    return Findings(opening, [each for each in found if each not in opening])
