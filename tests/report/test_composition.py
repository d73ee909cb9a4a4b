"""The report as a whole: findings and their links, the appendix, and what is left out."""

import io
import re

import pytest
from pypdf import PdfReader

import doe
from doe.analyses.findings import Finding, Findings, Priority
from doe.analyses.runs import section as runs_section
from doe.campaign import registry
from doe.document.blocks import Section
from doe.report import compose, editing, html, pdf
from tests.helpers import rbd

PAIR = rbd({"a": "mttf = 99, mttr = 1", "b": "mttf = 999, mttr = 1"}, "series(a, b)")
CAMPAIGN = {
    "responses": ["unavailability", "downtime"],
    "factors": {"a.mttr": ["90 min", "2 h"], "b.mttr": [1, 2]},
    "labels": {
        "a.mttr": {"label": "Pump repair", "description": "From call-out to restart"},
        "unavailability": {"label": "Time lost", "show_as": "%"},
    },
    "what_if": False,
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    path = tmp_path_factory.mktemp("composition") / "pair.toml"
    path.write_text(PAIR)
    return dict(doe.run({"model": str(path), **CAMPAIGN}))


def only(results, *names):
    hidden = {*registry.ANALYSES, "method", "reproduction"} - set(names)
    return results | {"report": {"omit": sorted(hidden)}}


def table_in(results, name):
    tables = compose.blocks_of(compose.build_sections(results), "table")
    return next(table for table in tables if table["name"] == name)


def test_a_finding_leads_to_its_evidence_in_the_appendix(results, monkeypatch):
    def build(_):
        section = Section("Pumps")
        section.heading("North hall")
        section.table("Flows.", ["Pump", "Flow"], [["a", 1]], name="flows", reference=True)
        section.heading("South hall")
        section.table("Heads.", ["Pump", "Head"], [[n, n] for n in range(90)])
        return section

    finding = Finding("The north pump is slow.", "north pump", "flows", Priority.ANSWER)
    monkeypatch.setattr(runs_section, "build", build)
    monkeypatch.setattr(compose, "findings_of", lambda _: Findings([("runs", finding)], []))
    document = compose.compose(only(results, "runs"))
    page = html.render(document)
    assert '<strong>north pump</strong> is slow. <a href="#table-2">Table 2</a>' in page
    assert re.search(r'<details[^>]*><summary>Pumps</summary>\s*<div [^>]*id="table-2"', page)
    assert "North hall. Flows." in page and "North hall</h3>" not in page

    reader = PdfReader(io.BytesIO(pdf.render(document)[0]))
    target = reader.pages[0]["/Annots"][0].get_object()["/Dest"]
    number = reader.get_page_number(target[0].get_object())
    assert number > 0 and "Table 2. North hall. Flows." in reader.pages[number].extract_text()


def test_empty_columns_and_tables_of_dashes_are_dropped():
    section = Section("Tables")
    section.table("Some.", ["Name", "Empty", "Value"], [["a", "–", "–"], ["b", "", 0]])
    section.table("None.", ["Name", "Rank", "Value"], [["a", "–", "–"]])
    editing.drop_empty_columns(section)
    (table,) = section.blocks
    assert (table["columns"], table["rows"]) == (["Name", "Value"], [["a", "–"], ["b", "0"]])
    assert table["numeric"] == [False, True]


def test_a_note_is_said_once_and_names_all_that_it_is_about():
    summary, first, second = Section("Findings"), Section("Effects"), Section("Sweeps")
    summary.notes(["About everything."])
    for heading, notes in [("x", ["Take care."]), ("y", ["Fine."]), ("z", ["Take care."])]:
        first.heading(heading)
        first.notes(notes)
    second.notes(["Take care.", "About everything."])
    editing.say_once(summary, [first, second])
    editing.drop_empty_headings(first)
    caution = "Take care. This also applies under “z” and “Sweeps”."
    assert [block["text"] for block in first.blocks] == ["x", caution, "y", "Fine."]
    assert not second.blocks


def test_the_method_is_told_once(results):
    sections = compose.build_sections(only(results, "method"))
    assert str([section.blocks for section in sections]).count("binary decision diagram") == 1


def test_the_runs_and_the_glossary_use_labels_and_units(results):
    runs = table_in(only(results, "runs"), "runs")
    assert (runs["columns"][1], runs["columns"][3]) == ("Pump repair", "Time lost (%)")
    for _, a, b, lost, _ in runs["rows"]:
        hours = {"90 min": 1.5, "2 h": 2}[a]
        assert lost.value == pytest.approx(100 * (1 - 99 / (99 + hours) * 999 / (999 + b.value)))
    glossary = {row[0]: row[1:] for row in table_in(only(results), "glossary")["rows"]}
    assert glossary["Time lost"] == ["unavailability", "%", ""]
    assert glossary["Pump repair"][::2] == ["a.mttr", "From call-out to restart"]


@pytest.mark.parametrize(("count", "listed"), [(10_000, 10_000), (10_001, 100)])
def test_the_run_table_is_whole_or_says_that_it_is_not(results, count, listed):
    (table,) = runs_section.build(results | {"runs": results["runs"][:1] * count}).blocks
    assert len(table["rows"]) == listed
    assert ("up to 10,000 runs" in table["caption"]) == (listed < count)


def test_an_omitted_section_leaves_no_trace_in_the_report(load, tmp_path):
    hidden = ["effects", "sensitivity", "pictures", "method"]
    found = doe.run({"model": load(PAIR), **CAMPAIGN, "report": {"omit": hidden}}, out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    titles = set(re.findall("<(?:h2|summary)>(.*?)<", page))
    assert {"Components", "Runs"} <= titles
    assert not titles & {"Effects", "Sensitivity", "The model", "How it was computed"}
    assert set(re.findall(r'<a [^>]*href="#([^"]+)"', page)) <= set(re.findall('id="(.*?)"', page))
    assert not list(tmp_path.glob("figures/pareto*")) and found["effects"]
    with pytest.raises(doe.InputError, match='unknown section "efects"'):
        doe.run({"model": load(PAIR), **CAMPAIGN, "report": {"omit": ["efects"]}})


def test_a_report_with_every_section_omitted_is_still_written(results):
    document = compose.compose(only(results) | {"labels": {}})
    assert not document.sections
    assert "</html>" in html.render(document) and pdf.render(document)[0].startswith(b"%PDF")
