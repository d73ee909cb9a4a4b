"""The steps of a forward selection, and the models that rival its choice."""

from doe.analyses.effects.result import Selection
from doe.document.blocks import Results, Section
from doe.document.numbers import shown
from doe.document.variables import Variables


def add(section: Section, results: Results, response: str) -> None:
    if response not in results.get("selection", {}):
        return
    selection, variables = Selection.read(results["selection"][response]), Variables(results)
    label, factors = variables[response].label, {x["name"] for x in results["design"]["factors"]}

    def term(written: str) -> str:
        return variables.term([written] if written in factors else written.split("*"))

    steps = selection.steps
    columns = {
        "Step": [str(number + 1) for number in range(len(steps))],
        "Terms": [
            (" for " if step.action == "exchanged" else " and ").join(map(term, step.terms))
            for step in steps
        ],
        "Outcome": [step.action for step in steps],
        "R²": [shown(step.r2, 4) for step in steps],
    }
    caption = (
        f"Forward selection for {label}, among {selection.candidates:,} candidates. An interaction "
        "or a square needs one of its factors in the model."
    )
    if any(step.p is not None for step in steps):
        columns["p"] = ["" if step.p is None else shown(step.p, 3) for step in steps]
        columns["Adjusted p"] = [
            "" if step.p is None else shown(step.adjusted_p, 3) for step in steps
        ]
        caption += (
            " The adjusted p allows for the number of candidates. A step with a large one is "
            "kept if a later step is significant."
        )
    rows = list(zip(*columns.values(), strict=True))
    section.table(caption, list(columns), rows, name=f"selection-{response}")
    section.table(
        f"Models that fit {label} about as well as the selected one.",
        ["Term", "In place of", "R²"],
        [[term(x.instead), term(x.term), shown(x.r2, 4)] for x in selection.rivals],
        name=f"rivals-{response}",
    )
