"""The glossary, which leads from the labels of a report back to the names in the files."""

from doe.document.blocks import Results, Section
from doe.document.variables import Variable, Variables

_MOST_ENTRIES = 80


def build(results: Results) -> Section:
    section, variables = Section("Glossary", in_appendix=True), Variables(results)
    factors = [factor["name"] for factor in results["design"]["factors"]]
    names = dict.fromkeys([*results["responses"], *factors, *results.get("labels", {})])
    entries = [variables[name] for name in names]
    entries = [each for each in entries if each.label != each.name or each.description]
    rows = [
        [each.opening, each.name, each.unit, each.description]
        for each in entries
        if each.name in factors or not _follows_from_its_family(each, variables)
    ]
    section.table(
        "The labels of this report, and the names that they have in the files.",
        ["Label", "Name", "Unit", "Description"],
        rows[:_MOST_ENTRIES],
        len(rows),
        name="glossary",
    )
    return section


def _follows_from_its_family(member: Variable, variables: Variables) -> bool:
    """Return whether a label is only that of a family or a block, with an index or a key added."""
    owners = {member.name.partition("[")[0], member.name.rpartition(".")[0]} - {member.name, ""}
    return any(
        owner.label != owner.name
        and member.label.startswith(owner.label)
        and member.description in ("", owner.description)
        for owner in map(variables.__getitem__, owners)
    )
