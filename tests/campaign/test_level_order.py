"""A table's levels keep their listed order, whatever a spreadsheet has done to them."""

import csv
import io
import json

import openpyxl
import pandas as pd
import pytest

import doe
from doe.formats.formula_guard import guarded, unguarded
from doe.report import folder
from tests.helpers import ROOT, close, command


@pytest.fixture(autouse=True)
def _no_drawing(monkeypatch):
    monkeypatch.setattr(folder, "draw", lambda *_: folder.Drawn({}, []))


def effects(results):
    return {row["term"]: row["effect"] for row in next(iter(results["effects"].values()))}


def analysed(write, listed, cells):
    """The response rises by 10 from each of `cells` to the next, and by 1 with A."""
    rows = [(a, cell, a + 10 * step) for step, cell in enumerate(cells) for a in (0, 1)]
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows([("A", "B", "y"), *rows])
    factors = {"A": [0, 1], "B": listed}
    return doe.run({"data": write(text.getvalue(), "t.csv"), "responses": "y", "factors": factors})


@pytest.mark.parametrize("saved", ["kept", "stripped", "xlsx"])
def test_the_sheet_with_signed_levels_filled_in(write, tmp_path, saved):
    plan = ROOT / "tests/data/field/tables/signed-levels.toml"
    header, *rows = csv.reader(command("design", plan).out.splitlines())
    assert rows[0][1] == "'-10 °C"
    for row in rows:
        row[3] = 1 * (row[0] == "+") + 10 * ("40" in row[1]) + 100 * (row[2] == "high")
    text = "\n".join(",".join(map(str, row)) for row in [header, *rows[::-1]])
    table = write(text.replace("'", "") if saved == "stripped" else text, "sheet.csv")
    if saved == "xlsx":
        book = openpyxl.Workbook()
        for row in [header, *rows]:
            book.active.append(row)
        book.save(table := tmp_path / "sheet.xlsx")
    listed = doe.run(write(f'data = "{table.name}"\n' + plan.read_text("utf-8")))
    for results in (listed, doe.analyze(table, "Y")):
        assert [effects(results)[name] for name in "ABC"] == close([1, 10, 100])
        assert results["runs"][0]["factors"]["B"] in ("-10 °C", "+40 °C") and not results["notes"]


@pytest.mark.parametrize(
    ("listed", "cells"),
    [
        (["+40 °C", "-10 °C"], ["'+40 °C", "'-10 °C"]),
        (["+5%", "-5%"], ["5%", "-5%"]),
        (["+5%", "-5%"], ["0.05", "-0.05"]),
        (["+1", "-1"], ["1", "-1"]),
        (["@z", "=a"], ["'@z", "'=a"]),
        (["+z", "-a"], ["=+z", "=-a"]),
        (["'-z", "-z"], ["''-z", "'-z"]),
        (["90 min", "1 h"], ["90 min", "1 h"]),
        (["true", "false"], ["TRUE", "FALSE"]),
        (["none", "5"], ["none", "5"]),
        (["b", "B"], ["b", "B"]),
        (["z", "y", "x"], ["z", "x"]),
        ([[2, 1], [1, 2]], ["[2, 1]", "[1,2]"]),
        ([2 / 3, 1 / 3], ["0.666666667", "0.333333333"]),
    ],
)
def test_listed_levels_are_known_in_any_spelling(write, listed, cells):
    results = analysed(write, listed, cells)
    assert effects(results)["B"] == close(10)
    assert not [note for note in results["notes"] if "several units" not in note]


@pytest.mark.parametrize(
    ("listed", "cells"),
    [
        (["warm", "cold"], ["warm", "cool"]),
        (["warm", "cold"], ["wram", "cold"]),
        (["-10 °C", "+40 °C"], ["-10 ?C", "+40 ?C"]),
        (["warm", "cold"], ["-1", "1"]),
        ([10, 5], ["11", "5"]),
        ([10, 5], ["-1", "1"]),
    ],
)
def test_levels_that_are_not_listed_get_a_note(write, listed, cells):
    results = analysed(write, listed, cells)
    assert effects(results)["B"] == close(10)
    assert "are not the listed ones" in results["notes"][0]


def test_falling_levels_keep_their_direction_with_centre_points(write):
    table = write("A,B,y\n0,10,0\n2,10,1\n0,4,10\n2,4,11\n1,7,5.4\n1,7,5.6", "t.csv")
    results = doe.run({"data": table, "responses": "y", "factors": {"A": [0, 2], "B": [10, 4]}})
    assert effects(results)["B"] == close(10)


def test_levels_with_one_unit_stay_numbers(write):
    results = analysed(write, ["20 min", "10 min"], ["20 min", "15 min", "10 min"])
    assert results["design"]["factors"][1]["levels"] == [20, 15, 10] and not results["notes"]


def test_a_level_that_was_run_as_a_formula_is_refused(write):
    with pytest.raises(doe.InputError, match=r"t.csv:2: B: a spreadsheet took this level"):
        analysed(write, ["-a", "b"], ["#NAME?", "b"])


@pytest.mark.parametrize("listed", [["z", "a"], [9, 3], [1, -1]])
def test_a_table_design_keeps_the_listed_order(write, listed):
    table = write(f"x\n{listed[1]}\n{listed[0]}\n", "t.csv")
    keys = {"responses": "y", "factors": {"x": listed}, "design": {"file": table}}
    results = doe.run({"model": lambda x: listed.index(x), **keys})
    assert effects(results)["x"] == close(1)
    assert [run["factors"]["x"] for run in results["runs"]] == listed[::-1]


def test_our_own_runs_are_analysed_as_they_were_run(tmp_path):
    factors = {"+é": ["+40 °C", "-10 °C"], "B": ["warm", "cold"], "C": ["90 min", "1 h"]}

    def response(**levels):
        return sum(10**i * factors[name].index(levels[name]) for i, name in enumerate(factors))

    ran = doe.run({"model": response, "responses": "-y", "factors": factors}, tmp_path)
    assert (tmp_path / "runs.csv").read_bytes().startswith("\ufeff'+é,B,C,'-y".encode())
    status, out, _ = command("analyze", tmp_path / "runs.csv", "--response=-y", "--json")
    for results in (ran, json.loads(out)):
        assert [effects(results)[name] for name in factors] == close([1, 10, 100])
    frame = pd.read_csv(tmp_path / "runs.csv").drop(columns="C")
    assert status == 0 and effects(doe.analyze(frame, "-y"))["+é"] == close(-1)  # smaller is low


@pytest.mark.parametrize("text", ["-a", "'-a", "''=a", "'tis", "-", "'-", "-inf", "\tx", "a-b", ""])
def test_the_guard_comes_off_exactly(text):
    assert unguarded(guarded(text)) == text
