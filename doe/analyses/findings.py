"""Claims, the findings that put them into words, and the choice of those that open a report."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from doe.analyses.restatements import restatements
from doe.campaign import registry
from doe.document.blocks import Results
from doe.document.variables import Variables

MOST_FINDINGS = 5
AT_BASE = "at the base point"
"""The topic of the findings that only give the values there."""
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
    only_opens: bool = False
    """Whether it is left out unless it opens the report, since it only reads a chart aloud."""
    overrules: bool = False
    """Whether this leader keeps other leaders for the same response from opening the report."""

    def __post_init__(self) -> None:
        assert self.key in self.text, f"{self.key!r} is not part of {self.text!r}"

    def parts(self) -> tuple[str, str, str]:
        """Split the text at the key. The name "b" is looked for as a word, not inside "best"."""
        found = re.search(rf"(?<![\w.]){re.escape(self.key)}(?![\w\[]|\.\w)", self.text)
        start = found.start() if found else self.text.index(self.key)
        return self.text[:start], self.key, self.text[start + len(self.key) :]


class _LeaderTopic(NamedTuple):
    response: str
    name: str


def leader_topic(response: str, name: str) -> Hashable:
    """Return the topic of a finding which says that `name` matters most to a response."""
    return _LeaderTopic(response, name)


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
    readers = registry.members("claims", "claims", registry.reported(results))
    names = registry.in_report_order()
    return {name: readers[name](results) if name in readers else [] for name in names}


class _Candidate(NamedTuple):
    analysis: str
    claim: type[Claim]
    finding: Finding

    @property
    def kind(self) -> type:
        """All the findings that name what matters most are of one kind."""
        return _LeaderTopic if isinstance(self.finding.topic, _LeaderTopic) else self.claim


def findings_of(results: Results) -> Findings:
    """Choose the findings that open the report, and leave the others to their sections."""
    variables, hidden = Variables(results), results.get("report", {}).get("omit", [])
    found = [
        _Candidate(name, type(claim), claim.finding(variables))
        for name, claims in claims_of(results).items()
        for claim in claims
    ]
    found = [
        each
        for each in _said_once(found, restatements(results))
        if each.analysis not in hidden or each.finding.priority is Priority.WARNING
    ]
    opening = _opening(found)
    others = [each for each in found if each not in opening and not each.finding.only_opens]
    return Findings(*([(x.analysis, x.finding) for x in part] for part in (opening, others)))


def _said_once(found: list[_Candidate], restated: dict[str, str]) -> list[_Candidate]:
    """Leave out what leads for availability, if the same analysis says what leads for downtime."""
    leaders = {x: x.finding.topic for x in found if isinstance(x.finding.topic, _LeaderTopic)}
    told = {(each.analysis, topic.response) for each, topic in leaders.items()}
    return [
        each
        for each in dict.fromkeys(found)
        if each not in leaders or (each.analysis, restated.get(leaders[each].response)) not in told
    ]


def _not_overruled(found: list[_Candidate]) -> list[_Candidate]:
    """Leave out the analyses whose leader is overruled, since their other findings build on it."""
    leaders = {x: x.finding.topic for x in found if isinstance(x.finding.topic, _LeaderTopic)}
    settled = {topic.response for each, topic in leaders.items() if each.finding.overrules}
    overruled = {
        each.analysis
        for each, topic in leaders.items()
        if topic.response in settled and not each.finding.overrules
    }
    return [each for each in found if each.analysis not in overruled]


def _opening(found: list[_Candidate]) -> list[_Candidate]:
    """Return the warnings, the leading factor, and the most needed of the other findings."""
    warnings: dict[Hashable, _Candidate] = {}
    urgent = [each for each in found if each.finding.priority is Priority.WARNING]
    # Every analysis has its first warning before any has its second.
    turn = {x: sum(y.analysis == x.analysis for y in urgent[:i]) for i, x in enumerate(urgent)}
    for each in sorted(urgent, key=turn.__getitem__):
        warnings.setdefault(each.finding.topic or each.finding.text, each)
    room = max(MOST_FINDINGS - len(warnings), _LEAST_ANSWERS)
    waiting = [x for x in found if Priority.WARNING < x.finding.priority < Priority.DETAIL]
    waiting = _not_overruled(waiting)
    leaders = (each for each in waiting if each.kind is _LeaderTopic)
    leader = next((x for x in leaders if x.finding.priority is Priority.LEADING), None)
    chosen: dict[Hashable, _Candidate] = {}
    turns: Counter[object] = Counter()

    def need(each: _Candidate) -> tuple[int, ...]:
        """An analysis that has had its turn falls by one priority, unless it is on the target."""
        finding, analysis = each.finding, turns[each.analysis]
        priority = finding.priority + (analysis > 0 and not finding.is_on_target)
        return each is not leader, priority, not finding.is_on_target, turns[each.kind], analysis

    while waiting and len(chosen) < room:
        waiting.remove(best := min(waiting, key=need))
        chosen.setdefault(best.finding.topic or best.finding.text, best)
        turns.update([best.analysis, best.kind])
    answers = sorted(
        chosen.values(), key=lambda x: (x.finding.priority, not x.finding.is_on_target)
    )
    return [*warnings.values(), *answers]
