"""The files for papers, doe report, the PDF's form, and notebooks."""

import csv
import hashlib
import io
import json
import re
from decimal import Decimal

import matplotlib
import openpyxl
import pytest
import typst
from matplotlib.figure import Figure
from PIL import Image
from pypdf import PdfReader

import doe
from doe.document import fonts
from doe.document.blocks import Section
from doe.document.exact import magnitude
from doe.document.figures import bars, lines, marks, mean_plots, printing, style
from doe.engine.model import Model
from doe.report import pdf
from doe.report.compose import Document
from doe.report.paper import latex
from tests.helpers import MODELS, UNIT, command, rbd

NAME = "=λ_ç & 100% $x$ \\input{y}"
CAMPAIGN = """title = "Manutenção λ"
model = "top.toml"
responses = ["unavailability"]
[factors]
"a.mttr" = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
"inner.c.mttr" = [1, 2, 3, 4, 5, 6, 7]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    top = rbd({"a": "mttf = 99, mttr = 1", "b": "model = 'inner'"}, "series(a, b)")
    files = {
        "inner.toml": rbd({"c": "mttf = 999, mttr = 1"}, "c"),
        "top.toml": top + '\n[submodels]\ninner = "inner.toml"\n',
        "campaign.toml": CAMPAIGN,
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    assert command("run", folder / "campaign.toml", "--out", folder / "out", "--paper").status == 0
    return folder


def test_each_response_keeps_its_own_charts_in_python(load):
    keys = {"responses": ["availability", "downtime"], "factors": {"lam": [1, 2], "mu": [1, 3]}}
    keys |= {"sweep": [{"parameter": "lam", "range": [1, 2]}], "ranges": {}}
    figures = doe.run(keys | {"model": load(UNIT)}).figures
    assert "pareto-availability" not in figures
    for chart in ("pareto", "main-effects", "sensitivity", "tornado", "sweep-lam"):
        for response, other in (("availability", "downtime"), ("downtime", "availability")):
            drawing = figures[f"{chart}-{response}"]._repr_svg_().lower()
            assert response in drawing and other not in drawing
    with pytest.raises(KeyError):
        figures["pareto-availability-2"]


def test_each_figure_comes_in_three_forms_at_column_width(folder):
    names = [path.stem for path in (folder / "out/figures").glob("*.svg")]
    assert len(names) > 3
    for name in names:
        stem = folder / "out/paper/figures" / name
        with Image.open(f"{stem}.png") as image:
            assert image.info["dpi"] == pytest.approx((300, 300), abs=0.01)
            inches = image.width / 300
            assert image.convert("L").getextrema()[0] < 100
        assert PdfReader(f"{stem}.pdf").pages[0].mediabox.width / 72 == pytest.approx(
            inches, abs=0.01
        )
        assert inches == 3.5 or not name.startswith(("pareto", "main", "sensitivity"))
        assert inches < 7.17 and stem.with_suffix(".svg").exists()


def test_tables_hold_unrounded_numbers(folder):
    paper = folder / "out/paper"
    path = paper / "tables/runs.csv"
    rows = list(csv.reader(path.read_text(encoding="utf-8").splitlines()))[1:]
    book = openpyxl.load_workbook(paper / "tables.xlsx")
    (sheet,) = [sheet for sheet in book if sheet["A1"].value.startswith("All 70 runs")]
    for _, a, c, value in [*rows, *sheet.iter_rows(min_row=3, values_only=True)]:
        exact = 1 - 99 / (99 + int(a)) * 999 / (999 + int(c))
        assert float(value) == pytest.approx(exact, rel=1e-12)
    assert len(rows) == 70 == sheet.max_row - 2
    assert r"\endhead" in path.with_suffix(".tex").read_text()


def test_the_methods_cite_what_was_used_and_no_more(folder):
    cited = re.findall(r"\\cite\{(.*?)\}", (folder / "out/paper/methods.tex").read_text())
    listed = re.findall(r"@\w+\{(\w+),", (folder / "out/paper/references.bib").read_text())
    assert cited == listed == ["bryant1986", "box2005", "birnbaum1969"]


def test_every_input_is_hashed_as_it_was_read(folder, write):
    found = json.loads((folder / "out/results.json").read_bytes())["provenance"]
    assert {x["file"]: x["sha256"] for x in found["inputs"]} == {
        str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in folder.glob("*.toml")
    }
    assert found["versions"]["doe"] == doe.__version__
    path = write(rbd({"c": "mttf = 9, mttr = 1"}, "c"))
    model, digest = doe.load(path), hashlib.sha256(path.read_bytes()).hexdigest()
    path.write_text("changed since")
    sampled = {"factors": "±10%", "uncertainty": {"samples": 16, "seed": 7}}
    found = doe.run({"model": model, "responses": "mttf", **sampled})["provenance"]
    assert found["inputs"] == [{"file": str(path), "sha256": digest}]
    assert found["seeds"]["uncertainty"] == 7


def test_the_pdf_has_contents_page_numbers_and_repeated_headers(folder):
    pages = [page.extract_text() for page in PdfReader(folder / "out/report.pdf").pages]
    assert "Manutenção λ" in pages[0] and "No installed font" not in pages[0]
    assert all(f"Page {n} of {len(pages)}" in page for n, page in enumerate(pages, start=1))
    listed = int(re.search(r"Runs[ .]*(\d+)", pages[0])[1])
    assert "All 70 runs" in pages[listed - 1]
    assert not any("Run a.mttr" in page for page in pages), "so long a list is not printed"

    section = Section("Long")
    section.table("Squares.", ["Number", "Square"], [[n, n * n] for n in range(120)])
    section.blocks[0] |= {"label": "Table 1", "anchor": "table-1"}
    printed = PdfReader(io.BytesIO(pdf.render(Document("Title", "", [section]))[0])).pages
    assert len(printed) > 1 and all("Number Square" in page.extract_text() for page in printed)


def test_a_script_without_a_font_is_named(monkeypatch):
    assert fonts.warning_about("λ ç − ≤ Ж") is None
    only_ours = typst.Fonts(False, False, [matplotlib.get_data_path()])
    monkeypatch.setattr(fonts, "fonts", lambda: only_ours)
    assert "2 of the characters (CJK: U+4FE1, U+983C)" in fonts.warning_about("λ 信頼")


def test_a_missing_font_spoils_only_its_own_characters(monkeypatch):
    only_ours = typst.Fonts(False, False, [matplotlib.get_data_path()])
    for module in (fonts, pdf):
        monkeypatch.setattr(module, "fonts", lambda: only_ours)
    with style.styled():
        figure, axes = style.single(2)
        axes.set_xlabel("Repair 修理 time 🔧")
        svg = style.to_svg(figure)
    block = {"type": "figure", "svg": svg, "width": 400, "height": 100, "caption": "A chart."}
    section = Section("Charts", [block | {"label": "Figure 1", "anchor": "figure-1"}])
    report, warnings = pdf.render(Document("Title", "", [section]))
    assert "3 of the characters" in warnings[0]
    for made in (report, pdf.converted(svg, 400, "pdf", 300)):
        assert "Repair □□ time □" in PdfReader(io.BytesIO(made)).pages[0].extract_text()
        assert b"LastResort" not in made


def test_greek_needs_no_latex_package():
    alphabet = [chr(code) for code in [*range(0x386, 0x3CF), *range(0x1F00, 0x1F08)]]
    assert latex.escaped("".join(filter(str.isalpha, alphabet))).isascii()
    assert latex.escaped("Ρόή") == r"$\mathrm{P}$$\acute{o}$$\acute{\eta}$"
    assert latex.escaped("λ₁ é") == r"$\lambda$${}_{1}$ é"


def test_report_rebuilds_the_same_files_and_solves_nothing(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(Model, "__init__", None)
    assert command("report", folder / "out/results.json", "--out", tmp_path).status == 0
    for path in tmp_path.rglob("*.*"):
        assert path.read_bytes() == (folder / "out" / path.relative_to(tmp_path)).read_bytes(), path
    assert (tmp_path / "report.pdf").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], r"json:\d+: the file is damaged or cut short"),
        (lambda text: text.replace('"format": 1', '"format": 2', 1), "a newer doe"),
        (lambda text: text.replace('"means"', '"mean"'), "damaged: it has no 'means'"),
        (lambda text: text.replace('"runs": [', '"runs": [7, ', 1), "damaged"),
        (lambda _: '{"format": 1, "name": "another tool"}', "not a results file"),
        (lambda _: "[1, 2]", "not a results file"),
        (lambda _: CAMPAIGN, "not a results file"),
    ],
)
def test_report_refuses_a_bad_file_and_writes_nothing(folder, write, change, message):
    path = write(change((folder / "out/results.json").read_text("utf-8")), "results.json")
    status, _, error = command("report", path)
    assert status == 2 and re.search(message, error)
    assert list(path.parent.iterdir()) == [path]


def test_users_text_and_edits_survive(write, tmp_path):
    rows = [
        f"{a},{b},{1 + i * i / 7}"
        for i, (a, b) in enumerate([(a, b) for a in ("=1+1", "x") for b in (1, 2)])
    ]
    table = write("\n".join([f"{NAME},b,y", *rows]), "runs.csv")
    paper = tmp_path / "out/paper"
    results = doe.analyze(table, "y", out=paper.parent, paper=True, plots=[])
    cells = [
        x for sheet in openpyxl.load_workbook(paper / "tables.xlsx") for row in sheet for x in row
    ]
    assert {NAME, "=1+1"} <= {cell.value for cell in cells}
    assert all(cell.data_type != "f" for cell in cells)
    for path in paper.rglob("*.csv"):
        text = path.read_text(encoding="utf-8")
        assert not any(x.startswith("=") for row in csv.reader(text.splitlines()) for x in row)
    assert not any(r"\input" in path.read_text(encoding="utf-8") for path in paper.rglob("*.tex"))
    assert latex.escaped(NAME) == r"=$\lambda$\_ç \& 100\% \$x\$ \textbackslash{}input\{y\}"
    (paper / "methods.tex").write_text("my own words")
    with pytest.warns(UserWarning, match="methods.tex"):
        results.write(paper.parent, paper=True)
    assert (paper / "methods.tex").read_text() == "my own words"
    with pytest.warns(UserWarning, match="earlier results"):
        doe.analyze(table, "y", out=paper.parent, plots=[], title="Another")


def data_of(figure):
    figure.draw_without_rendering()
    return marks.table_of(marks.marks_of(figure))


def test_a_figures_data_is_what_it_was_given():
    long = "a very long name " * 9
    with style.styled():
        curve = lines.curves([0.3, 70.5], {"p": [1e-6, 0.4], long: [2, 3]}, "t", "y", log_x=True)
        assert data_of(curve) == (
            ["series", "t", "y"],
            [["p", 0.3, 1e-6], ["p", 70.5, 0.4], [long, 0.3, 2], [long, 70.5, 3]],
        )
        banded = lines.curves(
            ["u", "v"], {"": [-2e-18, -4e-18]}, "x", "y", False, 1, [[[-3e-18, 0], [-5e-18, 0]]]
        )
        assert data_of(banded)[1][0] == ["u", 1 - Decimal("2e-18"), 1 - Decimal("3e-18"), 1]
        ranked = bars.ranked_bars([long, "b"], [float("inf"), -2], ["", ""], "y", margins=[0, 0.5])
        assert [row[:2] for row in data_of(ranked)[1]] == [[long, float("inf")], ["b", -2]]
        assert data_of(ranked)[1][1][2:] == [-2.5, -1.5]


def test_crowded_labels_are_noticed():
    means = {name: ([1_000_000, 2_000_000, 3_000_000], [1, 2, 3]) for name in "abc"}
    for inches, crowded in [(3.5, True), (9, False)]:
        with style.styled(inches):
            assert printing.is_crowded(mean_plots.main_effects(means, 2, 0, "y")) == crowded


def test_plain_text_sorts_by_its_number():
    ordered = ["−infinite", "−1,200", "−3e−5", "<0.01%", "1 − 2e−18", "1 − 1e−18", "=2", "10 to 12"]
    assert sorted(ordered[3:] + ordered[:3], key=magnitude) == ordered
    assert magnitude("undefined") is None


def test_in_a_notebook():
    model = doe.load(MODELS / "uav-base.toml")
    results = model.ranges("downtime", {"CLOUD_MTTR": [0.5, 2], "UAV_MTTR": [1, 3]})
    figure = results.figures["tornado-downtime"]
    assert isinstance(figure, Figure) and "<svg" in figure._repr_svg_()
    page = results._repr_html_()
    assert "<li>" in page and "<code>.ranges</code>" in page and "tornado-downtime" in page
    with pytest.raises(doe.InputError, match="whole campaign"):
        results.write("nowhere")
