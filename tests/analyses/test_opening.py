"""The choice of the findings that open a report."""

from dataclasses import dataclass

from doe.analyses import findings
from doe.analyses.findings import Claim, Finding, Priority, leader_topic


@dataclass(frozen=True)
class Given(Claim):
    given: Finding

    def finding(self, variables):
        return self.given


def claim(text, priority=Priority.ANSWER, **more):
    return Given(Finding(text, text, "", priority, **more))


def chosen(monkeypatch, **claims):
    monkeypatch.setattr(findings, "claims_of", lambda results: claims)
    found = findings.findings_of({})
    return ["".join(finding.text for _, finding in part) for part in (found.opening, found.others)]


def test_the_leading_factor_has_a_place_however_many_answers_there_are(monkeypatch):
    leader = claim("L", Priority.LEADING, topic=leader_topic("y", "x"))
    answers = {name: [claim(name)] for name in "abcde"}
    assert chosen(monkeypatch, effects=[leader], **answers) == ["abcdL", "e"]


def test_one_analysis_does_not_crowd_out_another(monkeypatch):
    many, other = list(map(claim, "abcde")), [claim("o", Priority.LEADING)]
    aloud = [claim("r", Priority.SUPPORTING, only_opens=True)]
    assert chosen(monkeypatch, many=many, other=other, aloud=aloud) == ["abcdo", "e"]
