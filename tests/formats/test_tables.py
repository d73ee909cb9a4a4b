import json
import zipfile
from datetime import timedelta

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import doe
from doe.formats.numerals import read_numeral
from tests.helpers import close, column, command

CLEAN = "Pressão,Metal,Yield\n1500,low,10.5\n2500.5,low,14.25\n1500,high,11.5\n2500.5,high,19.25\n"
EFFECTS = {"Pressão": 5.75, "Metal": 3, "Pressão*Metal": 2}
BRAZIL = CLEAN.replace(",", ";").replace(".", ",")


def effects(path, **options):
    return column(doe.analyze(path, "Yield", **options).effects["Yield"], "effect", "term")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace("\n", "\r\n"), "cp1252"),
        (CLEAN.replace(",", "\t").replace("\n", "\r"), "utf-16"),
        (BRAZIL, "cp1252"),
        ("sep=;\n" + BRAZIL.replace("1500", "1.500").replace("2500", "2.500"), "utf-8"),
        (BRAZIL.replace("2500", "2\u00a0500"), "utf-8"),
        (CLEAN.replace("1500", '"1,500"').replace("5\n", "5%\n"), "utf-8"),
        (
            "Trial 7, March\n\n" + CLEAN.replace("\n1500,high", "\n,,\n 1500 , High ") + ",,\n",
            "utf-8",
        ),
        (CLEAN.replace("Yield\n", "yield \nkPa,,%\n"), "utf-8"),
        (CLEAN.replace("low,10", "Low.,10"), "utf-8"),
        (CLEAN.replace("low", "-").replace("high", "+"), "utf-8"),
        (CLEAN.replace("low", "baixo").replace("high", "alto"), "utf-8"),
    ],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    path = tmp_path / "runs.csv"
    path.write_bytes(text.encode(encoding))
    assert effects(path) == close(EFFECTS)


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for row in [["A title"], [], *(line.split(",") for line in CLEAN.splitlines())]:
        numbers = len(row) == 3 and row[0][0].isdigit()
        book.active.append([float(row[0]), row[1], float(row[2]) / 100] if numbers else row)
    for cell in book.active["C"]:
        cell.number_format = "0.00%"
    book.save(path := tmp_path / "runs.xlsx")
    assert effects(path) == close(EFFECTS)
    book.copy_worksheet(book.active)
    book.save(path)
    with pytest.raises(doe.InputError, match="several tables"):
        effects(path)
    assert effects(path, sheet="Sheet") == close(EFFECTS)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("A;Yield\n1;1.250\n2;2.500\n", 2, "could be 1.25 or 1250"),
        (CLEAN.replace("14.25", "about 14"), 3, "not a number"),
        (CLEAN.replace("14.25", "14,25"), 3, "more than the header"),
        (CLEAN.replace("\n1500,high", "\n,high"), 4, "missing"),
        (CLEAN.replace("10.5", "10.5%"), 3, "no unit"),
        (CLEAN.replace("Metal", "Yield"), 1, "two columns"),
        ("", None, "no table"),
    ],
)
def test_what_is_unclear_is_named(write, text, line, words):
    with pytest.raises(doe.InputError, match=words) as caught:
        effects(write(text, "runs.csv"))
    assert caught.value.location.line == line


def test_a_stray_byte_or_level_is_pointed_out(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_bytes(CLEAN.encode().replace(b"high", b"h\xedgh", 1))
    with pytest.raises(doe.InputError, match=r"runs.csv:4: the file is UTF-8"):
        effects(path)
    path.write_text(
        CLEAN + CLEAN.partition("\n")[2].replace("2500.5", "2050.5", 1), encoding="utf-8"
    )
    assert '"2050.5" of Pressão is only in line 7' in doe.analyze(path, "Yield")["notes"][0]


def test_the_decimal_mark_can_be_given(write):
    path = write("A;Yield\n1;1.250\n2;2.500\n", "runs.csv")
    assert [effects(path, decimal=mark)["A"] for mark in ".,"] == [1.25, 1250]


@given(st.integers(-(10**9), 10**9), st.integers(0, 4), st.booleans(), st.sampled_from(".,"))
def test_any_written_number_has_its_own_reading(whole, decimals, grouped, mark):
    value = whole / 10**decimals
    text = f"{value:{',' * grouped}.{decimals}f}"
    assert (
        read_numeral(text if mark == "." else text.translate(str.maketrans(".,", ",."))).readings[
            mark
        ]
        == value
    )


def test_analyze_prints_the_results_and_writes_a_report(write, tmp_path):
    path = write(CLEAN, "runs.csv")
    refused = command("analyze", path, "--response", "Yield", "--out", tmp_path)
    assert "would be overwritten" in refused.err and path.read_text("utf-8") == CLEAN
    path = path.rename(tmp_path / "mine.csv")
    status, out, _ = command(
        "analyze",
        path,
        "--response",
        "Yield",
        "--factors",
        "Metal,Pressão",
        "--json",
        "--out",
        tmp_path,
    )
    assert status == 0
    assert json.loads(out) == json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))
    assert json.loads(out)["effects"]["Yield"][2]["term"] == "Metal*Pressão"
    assert 'did you mean "Yield"' in command("analyze", path, "--response", "Yeld").err


@pytest.mark.filterwarnings("error::UserWarning")
def test_what_excel_leaves_in_a_workbook(tmp_path):
    """A line break in a name, durations, room for a per cent sign, and a validation list."""
    book = openpyxl.Workbook()
    book.active.append(["repair_x000D_\ntime", "Yield"])
    for hours, result in [(2, 1.0), (30, 4.0), (2, 1.5), (30, 4.5)]:
        book.active.append([timedelta(hours=hours), result])
    for cell in book.active["B"]:
        cell.number_format = "0.0_%"
    book.save(tmp_path / "plain.xlsx")
    extension = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    path = tmp_path / "runs.xlsx"
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain, zipfile.ZipFile(path, "w") as made:
        for name in plain.namelist():
            made.writestr(name, plain.read(name).replace(b"</worksheet>", extension))
    assert effects(path) == close({"repair time": 3})


@pytest.mark.parametrize(
    ("levels", "read"),
    [
        (
            pd.Categorical(["before", "after"] * 2, ["before", "x", "after"], True),
            ["before", "after"],
        ),
        (pd.to_timedelta([1.5, 240] * 2, "h"), [1.5, 240]),
    ],
)
def test_a_frame_keeps_the_order_of_its_levels(levels, read):
    results = doe.analyze(pd.DataFrame({"a": levels, "Yield": [1, 4, 1.5, 4.5]}), "Yield")
    assert results["design"]["factors"][0]["levels"] == read
    assert results["effects"]["Yield"][0]["effect"] == close(3)
