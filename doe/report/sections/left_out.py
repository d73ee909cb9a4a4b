"""What the report lacks, and why."""

from doe.document.blocks import Results, Row, Section


def build(results: Results) -> Section:
    """List what the campaign did not ask for outright. The rest is among the opening `notes`."""
    section = Section("What was left out")
    section.bullets([_sentence(each) for each in results["omitted"] if not each["asked"]])
    return section


def notes(results: Results) -> list[str]:
    return [f"Left out. {_sentence(each)}" for each in results["omitted"] if each["asked"]]


def _sentence(omitted: Row) -> str:
    return f"{omitted['what']}: {omitted['reason']}."
