"""Every table here holds the runs of clean.csv, as some program or person saves them."""

import csv
import zipfile
from datetime import datetime
from statistics import fmean, median, stdev

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import doe
from doe.campaign.columns import factor_of, response_of
from doe.formats.tables import from_frame, read_table
from tests.helpers import ROOT, UNIT, close, column, command

AWKWARD = ROOT / "tests/data/field/tables/awkward"
NAMES = ["Temperature", "Pressure", "Catalyst", "Yield"]
RUNS = [row[1:] for row in csv.reader((AWKWARD / "clean.csv").read_text("utf-8").splitlines())][1:]
NUMBERED = [[a, b, "1" if c == "Alpha" else "2", y] for a, b, c, y in RUNS]
YIELDS = [float(run[-1]) for run in RUNS]
LOW = ["150", "1.5", "Alpha"]
EFFECTS = [
    sum(y if run[i] != low else -y for run, y in zip(RUNS, YIELDS, strict=True)) / 8
    for i, low in enumerate(LOW)
]
OTHER_NAMES = {
    "cp1250.csv": "Temperatura Ciśnienie Złoże Yield",
    "cp1251.csv": "Температура Давление Катализатор Yield",
    "gbk.csv": "温度 压力 催化剂 产率",
    "minitab-zh.csv": "温度 压力 催化剂 产率",
    "sjis.csv": "温度 圧力 触媒 収率",
    "minitab-es.csv": "Temperatura Presión Catalizador Rendimiento",
    "factor-named-order.csv": "Temperature Pressure Order Yield",
    "factor-named-replica.csv": "Temperature Pressure Replica Yield",
    "wide-replicates.csv": "Temperature Pressure Catalyst Mean",
}


def text(rows, separator=",", header=NAMES):
    return "".join(separator.join(map(str, row)) + "\n" for row in [header, *rows] if row)


def aligned(rows, form=">14"):
    return "".join("".join(format(str(x), form) for x in row) + "\n" for row in rows)


def main_effects(table, names=NAMES):
    values = response_of(table, table.find(names[-1])).base
    levels = [factor_of(table, table.find(name), [])[1] for name in names[:-1]]
    assert all(set(each) == {0, 1} for each in levels)
    return [values[each == 1].mean() - values[each == 0].mean() for each in levels]


@pytest.fixture
def read(tmp_path):
    def read(content, response="Yield", saved_as="utf-8", **options):
        data = content if isinstance(content, bytes) else content.encode(saved_as)
        (tmp_path / "runs").write_bytes(data)
        return read_table(tmp_path / "runs", responses=[response], **options)

    return read


@pytest.mark.parametrize(
    "name", sorted({x.name for x in AWKWARD.iterdir()} - {"formulas-uncached.xlsx"})
)
def test_the_files_from_the_field(name):
    names = OTHER_NAMES[name].split() if name in OTHER_NAMES else NAMES
    table = read_table(AWKWARD / name, responses=names[-1:])
    if name == "jmp-dot-missing.csv":
        assert np.isnan(response_of(table, "Yield").base).tolist() == [x == 2 for x in range(8)]
    else:
        assert main_effects(table, names) == close(EFFECTS)


def test_nist_files_with_a_preamble(public):
    """The effects are Dataplot's, and F is NIST's certified value."""
    table = read_table(public / "experiments/INN.DAT", responses=["Y"])
    assert main_effects(table, ["X2", "X7", "Y"]) == close([-78.6125, -78.1125])
    table = read_table(public / "experiments/INN.DAT", responses=["light intensity"])
    assert list(table.cells)[:3] == ["Light Intensity", "Molarity", "Solute type"]
    results = doe.analyze(public / "experiments/SmLs07.dat", "Response", ["Treatment"])
    assert results["anova"]["Response"][0]["F"] == close(21)
    assert [note for note in results["notes"] if "rows above" in note] == []


QUOTED = [f'"{name}"' for name in NAMES]
R_ROWS = [[f'"{i}"', a, b, f'"{c} 1"', y] for i, (a, b, c, y) in enumerate(RUNS)]
WORDY = [["30 min" if a == "150" else "2 h", b, f"type {c}", y] for a, b, c, y in RUNS]
SORTED = sorted(RUNS)
SPARSE = [[a * (i % 8 == 0), b * (i % 4 == 0), c, y] for i, (a, b, c, y) in enumerate(SORTED)]


@pytest.mark.parametrize(
    ("content", "noted"),
    [
        (text(RUNS, " ").replace(".", ","), ""),
        (text(R_ROWS, " ", QUOTED), ""),
        (text(R_ROWS, "\t", QUOTED), ""),
        (text(RUNS, "\t\t").replace("\t\t", "\t", 3), ""),
        ("Lot 7\n16 runs\n\n# " + text(RUNS, " "), "Lines 1 to 3 .* preamble"),
        (aligned([NAMES, *WORDY], "<14"), "converted to min"),
        (aligned([NAMES, *RUNS, ["-" * 56], ["Sum", "", "", sum(YIELDS)]]), "Line 19 .* totals"),
        ("# Runs\n\n| " + text([["---"] * 4, *RUNS], " | ").replace("\n", " |\n| ")[:-2], ""),
        ("Factors,,,Yield\n" + text(RUNS, header=[*NAMES[:3], ""]), "Lines 1 and 2"),
        (text([["°C", "1e5 Pa", "", "kg/m3"], *RUNS]), "Lines 1 and 2"),
        (text(RUNS, header=["A:Temperature", "Pressure [bar]", "Catalyst*", "Yield (kg)"]), ""),
        (text(RUNS) + "\n* run 3 was repeated, by hand\n", "Line 19 .* remarks"),
        (text(RUNS) + "\nSource,df,SS,F\nA,1,20,3\nError,8,3,\n", "Lines 19 to 21 .* second table"),
        (text(RUNS[:8]) + "Tag 2\n" + text(RUNS[8:]), "Line 11 .* header again"),
        (text(RUNS).replace("1054.75", "1054.75,prüfen"), "Column 5 .* side notes"),
        (text(SPARSE), "empty cells of Temperature, Pressure"),
        (text([[*run[:3], f'"${float(run[3]):,.2f}"'] for run in RUNS]), ""),
        (text([[*run[:3], run[3].replace(".", ",") + " €"] for run in RUNS], ";"), ""),
    ],
)
def test_layouts(read, content, noted):
    table = read(content)
    assert main_effects(table) == close(EFFECTS) and len(table.lines) == 16
    assert pd.Series(table.notes).str.contains(noted).any() if noted else not table.notes


def test_columns_without_a_name(read):
    rows = [[*run, "", "odd" * (i == 3)] for i, run in enumerate(RUNS)]
    table = read(text(rows, header=["", *NAMES[1:], "", ""]))
    assert main_effects(table, ["Column 1", *NAMES[1:]]) == close(EFFECTS)
    assert table.unnamed == [(5, "Column 6")]


def test_names_that_repeat_get_their_group(read):
    table = read("A,Yield,,Cost,\n,Mean,SD,Mean,SD\n1,2,3,4,5\n2,3,4,5,7\n", "Yield Mean")
    assert table.column("Cost SD").values == [5, 7]


def test_amounts(read):
    cells = ["($5.00)", "-$3", "$ -", '"$1,200.50"', "$(2.5)"]
    table = read(text([[1, cell] for cell in cells], header=["A", "Yield"]))
    assert response_of(table, "Yield").base.tolist() == [-5, -3, 0, 1200.5, -2.5]
    with pytest.raises(doe.InputError, match=r"has €, and the first of its column has \$"):
        response_of(read("A,Yield\n1,$5\n2,€6\n"), "Yield")


@pytest.mark.parametrize(
    ("cells", "levels"),
    [
        ("2GB 512MB 1TB", ["512MB", "2GB", "1TB"]),
        ("2k 500", ["500", "2k"]),
        ("2GHz 800MHz", [800, 2000]),
        ("1h 0 90min", [0, 60, 90]),
        ("3.10 3.9 3.11", ["3.9", "3.10", "3.11"]),
        ("1.5 2.5 1.50 2.5", [1.5, 2.5]),
        ("0.10 0.5", [0.1, 0.5]),
        ("(2) (1)", ["(1)", "(2)"]),
        ("01/03/2024 28/02/2024", ["28/02/2024", "01/03/2024"]),
        ("01/13/2025 12/02/2024", ["12/02/2024", "01/13/2025"]),
        ("1:00PM 9:00AM", ["9:00AM", "1:00PM"]),
        ("Apr Jan", ["Jan", "Apr"]),
        ("hoch niedrig", ["niedrig", "hoch"]),
    ],
)
def test_levels(read, cells, levels):
    rows = [[cell, y] for cell, y in zip(cells.split() * 2, YIELDS, strict=False)]
    assert factor_of(read(text(rows, header=["A", "Yield"])), "A", [])[0].levels == levels


def test_doubtful_levels_get_a_note_and_a_response_stays_numeric(read):
    table, notes = read("A,Yield\n01/02/2024,3.1\n02/01/2024,3.10\n"), []
    assert factor_of(table, "A", notes)[0].levels[0] == "02/01/2024" and "day first" in notes[0]
    assert response_of(table, "Yield").base.tolist() == [3.1, 3.1]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "Größe Höhe Maß"),
        ("cp1252", "T(°C) d(µm) Coût(€)"),
        ("cp1250", "Hőmérséklet Nyomás Idő"),
        ("cp1254", "Sıcaklık Basınç Süre"),
        ("cp1253", "Θερμοκρασία Πίεση Χρόνος"),
        ("cp1255", "טמפרטורה לחץ זמן"),
        ("cp866", "Температура Давление Время"),
        ("cp949", "재료 두께 방법"),
        ("cp950", "材料 厚度 方法"),
        ("cp932", "メモリ コア数 方式"),
    ],
)
def test_encodings_are_found_and_named(read, encoding, names):
    table = read(text(RUNS, header=[*names.split(), "Yield"]), saved_as=encoding)
    assert list(table.cells)[:3] == names.split()
    assert len(table.notes) == 1 and encoding in table.notes[0]


def test_a_wanted_name_or_the_user_settles_the_encoding(read, tmp_path):
    content = text(RUNS, header=[*NAMES[:3], "Èas"])  # Czech's Čas, if it is Windows-1250
    assert "Èas" in read(content, saved_as="cp1252").cells
    assert "Čas" in read(content, "Čas", "cp1252").cells
    assert "Čas" in read(content, saved_as="cp1252", encoding="windows-1250").cells
    options = ["--response", "Čas", "--json", "--encoding"]
    assert "unknown column" in command("analyze", tmp_path / "runs", *options, "cp1252").err
    with pytest.raises(doe.InputError, match='unknown encoding "czech"'):
        doe.analyze(tmp_path / "runs", "Čas", encoding="czech")


@pytest.mark.parametrize("name", ["PressÃ£o", "Press\ufffdo", "????", "Ci?nienie", "Äàâëåíèå"])
def test_garbled_names_get_a_note(read, name):
    assert "garbled" in read(text(RUNS).replace("Pressure", name)).notes[0]
    assert "garbled" in from_frame(pd.DataFrame({name: [1, 2]})).notes[0]


def saved(rows, path, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return path.read_bytes()


def zipped(path, parts):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path.read_bytes()


def test_a_workbook_with_a_merged_title_dates_and_uncomputed_totals(read, tmp_path):
    rows = [[datetime(2024, 1, int(a) // 10), float(b), c, float(y)] for a, b, c, y in SORTED]
    rows = [["Yield"], NAMES, *rows, ["Total", None, None, "=SUM(D3:D18)"]]
    table = read(saved(rows, tmp_path / "a.xlsx", ["A1:D1", "A3:A10", "A19:C19"]))
    assert main_effects(table) == close(EFFECTS)
    assert factor_of(table, "Temperature", [])[0].levels == ["2024-01-15", "2024-01-20"]


def test_a_merged_header_beside_a_side_note(read, tmp_path):
    rows = [["Temperature", "Rest"], [None, *NAMES[1:]], *RUNS[:-1], [*RUNS[-1], None, None, "odd"]]
    assert main_effects(read(saved(rows, tmp_path / "a.xlsx", ["B1:D1"]))) == close(EFFECTS)


def test_merged_cells_and_percentages_of_an_ods_file(read, tmp_path):
    number = '<table:table-cell office:value-type="{}" office:value="{}" {}/>'.format
    name = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = [
        name.format("Yield") + name.format("A"),
        number("percentage", 0.5, "") + number("float", 7, 'table:number-rows-spanned="2"'),
        number("percentage", 0.25, "") + "<table:covered-table-cell/>",
    ]
    with zipfile.ZipFile(AWKWARD / "calc.ods") as sample:
        parts = {part: sample.read(part).decode() for part in sample.namelist()}
    old = parts["content.xml"]
    start, end = old.index("<table:table-row"), old.index("</table:table>")
    new = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    table = read(zipped(tmp_path / "a.ods", parts | {"content.xml": old[:start] + new + old[end:]}))
    assert [table.column(name).values for name in table.cells] == [[50, 25], [7, 7]]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ((AWKWARD / "formulas-uncached.xlsx").read_bytes(), "does not hold its result"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "password"),
        ((AWKWARD / "old.xls").read_bytes()[:3000], "damaged"),
        ({"META-INF/manifest.xml": "<manifest:encryption-data/>"}, "password"),
        ({"word/document.xml": ""}, "not a workbook"),
        (b"%PDF-1.7", "PDF"),
        (b"<html><table>", "web page"),
        (text(RUNS, header=[]), "no names"),
        (text(RUNS, " ", NAMES[1:]), "does not name the 4 columns"),
        (text(RUNS, " ").replace(" Alpha 1054", " 1054"), "has 3 cells, and the others have 4"),
        (text(RUNS).replace("Alpha,1054", '"Alpha,1054'), "never closed"),
        (text(RUNS).replace(".", ","), "more than the header"),
    ],
    ids=range(12),
)
def test_refusals_name_the_cause(read, tmp_path, content, words):
    with pytest.raises(doe.InputError, match=words):
        read(zipped(tmp_path / "a.zip", content) if isinstance(content, dict) else content)


MEANS = [175, 2, 1.5, f"{fmean(YIELDS):.2f}"]


@pytest.mark.parametrize(
    "rows",
    [
        [[2800, 32, 24, sum(YIELDS)]],
        [[*MEANS[:3], fmean(YIELDS)]],
        [[175, 2, "Keskiarvo", MEANS[3]]],
        [["", "", "", 1139], ["", "", "", f"{stdev(YIELDS):.1f}"]],
        [["Total", "", "", 999]],
    ],
)
def test_summaries_without_a_known_label(read, rows):
    table = read(text([*(RUNS if "Keskiarvo" in rows[0] else NUMBERED), *rows]))
    assert main_effects(table) == close(EFFECTS) and " 18 " in table.notes[0]


def test_subtotals(read):
    first, second = (sum(float(run[3]) for run in part) for part in (SORTED[:8], SORTED[8:]))
    rows = [*SORTED[:8], [150, "", "", first], *SORTED[8:], [200, "", "", second]]
    table = read(text([*rows, ["Yhteensä", "", "", first + second]]))
    assert main_effects(table) == close(EFFECTS) and "Lines 10, 19 and 20" in table.notes[0]


def test_a_frame_with_its_description_below():
    runs = pd.DataFrame(NUMBERED, columns=NAMES).astype(float)
    frame = pd.concat([runs, runs.describe()]).reset_index()
    effects = doe.analyze(frame, "Yield", NAMES[:3]).effects["Yield"]
    assert [column(effects, "effect", "term")[name] for name in NAMES[:3]] == close(EFFECTS)


@pytest.mark.parametrize(
    "rows",
    [
        [*NUMBERED, MEANS],
        [*NUMBERED, [*MEANS[:3], ""]],
        [*NUMBERED, [200, 2.5, 2, max(YIELDS)]],
        [*RUNS, [175, 2, "Centre", MEANS[3]]],
        [[a, b, 1, a * b] for a, b in [(0.9, 0.8), (0.99, 0.8), (0.9, 0.9), (0.99, 0.9)]]
        + [[0.945, 0.85, 1, 0.80325]],
        [[1, 1, level, y] for level, y in zip(["min", "min", "max", "max"], "5777", strict=True)],
        [[1, 1, *run] for run in zip(["baixa", "alta"] * 2 + ["média"], "57486", strict=True)],
    ],
)
def test_a_run_is_never_taken_for_a_summary(read, rows):
    assert len(read(text(rows)).lines) == len(rows)


@settings(max_examples=25, derandomize=True)
@given(
    st.integers(0, 10**6),
    st.lists(st.sampled_from([sum, fmean, stdev, min, max, len, median]), unique=True, max_size=4),
    st.sampled_from([",", ";", "\t", " "]),
    st.integers(0, 3),
)
def test_summaries_go_and_a_centre_point_stays(tmp_path, seed, statistics, separator, digits):
    random = np.random.default_rng(seed)
    runs = [[a, b, round(random.normal(50, 9), digits)] for a in (1, 3) for b in (10, 20)] * 2
    runs.append([2, 15, round(fmean(run[2] for run in runs), digits)])
    rows = [[number, *run] for number, run in enumerate(runs, start=1)]
    for statistic in statistics:
        label = "".join(random.choice(list("qwzxйцук"), 5))
        rows.append([label, *(f"{statistic(x):.{digits}f}" for x in zip(*runs, strict=True))])
    (tmp_path / "runs").write_text(text(rows, separator, list("nabY")), encoding="utf-8")
    table = read_table(tmp_path / "runs", decimal=".", responses=["Y"])
    assert table.column("Y").values == [run[2] for run in runs]


def test_a_design_table_with_an_index_and_an_encoding(write, tmp_path):
    write(UNIT, "unit.toml")
    (tmp_path / "d.csv").write_bytes(
        "Époque\n,lam,mu\n0,0.5,1\n1,0.25,2\n2,0.125,1\n".encode("cp850")
    )
    design = '[design]\nkind = "table"\nfile = "d.csv"\nencoding = "cp850"'
    runs = doe.run(write(f'model = "unit.toml"\nresponses = ["mttf"]\n{design}'))["runs"]
    assert [run["responses"]["mttf"] for run in runs] == close([2, 4, 8])


def test_a_row_of_expressions_is_no_remark(read):
    assert read("lam,mu\n0.5,1\n0.25,2\n1/8,1/8\n").lines == [2, 3, 4]
