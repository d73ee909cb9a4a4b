"""The files of the `paper` folder."""

import json

from doe.document.blocks import Results
from doe.document.figures.marks import table_of
from doe.document.tables import block_csv, block_values, runs_table, to_csv
from doe.report.compose import Document
from doe.report.paper import figures, latex, methods
from doe.report.paper.workbook import MOST_ROWS, Sheet, to_xlsx

Files = dict[str, str | bytes]


def by_folder(results: Results, document: Document) -> dict[str, Files]:
    """Return the files of the `paper` folder, by the name of their subfolder."""
    drawn: Files = {}
    floats = []
    for block, drawing, width in figures.sized(results, document):
        made = figures.formats(drawing, width)
        made |= {"csv": to_csv(*table_of(block["marks"]))} if block["marks"] else {}
        drawn |= {f"{block['name']}.{kind}": content for kind, content in made.items()}
        floats.append(latex.figure(block, wide=width > figures.COLUMN))
    tables: Files = {}
    sheets = []
    for block in document.blocks("table"):
        tables[f"{block['name']}.csv"] = block_csv(block)
        tables[f"{block['name']}.tex"] = latex.table(block)
        sheets.append(
            Sheet(block["label"], block["caption"], block["columns"], block_values(block))
        )
    caption = (
        "Every run." if len(results["runs"]) <= MOST_ROWS else f"The first {MOST_ROWS:,} runs."
    )
    top: Files = {
        **methods.files(results),
        "figures.tex": "\n".join(floats),
        "tables.xlsx": to_xlsx([*sheets, Sheet("Runs", caption, *runs_table(results))]),
        "provenance.json": json.dumps(results.get("provenance", {}), ensure_ascii=False, indent=1),
    }
    return {"": top, "figures": drawn, "tables": tables}
