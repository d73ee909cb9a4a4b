"""What the first release stored opens whole in every later one."""

import csv
import re
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import doe
from doe.campaign.solving import chunks, keys
from doe.campaign.solving.store import Store
from doe.engine.evaluation import Evaluation
from doe.language.source import Scalar
from tests.helpers import ROOT, close, command

STORED = ROOT / "tests/data/format-1"
LOADS = [((1 + 4 * xyz) ** 0.5 - 1) / 2 for xyz in (6, 2, 3, 36)]
# For each: its runs, how closely they hold, its sections, and its numbers of figures and tables.
RESULTS = {
    "exact": (
        [1 - a * b for b in (4 / 5, 8 / 9) for a in (0.98, 0.99)],
        1e-12,
        "Sensitivity|Components|Sweeps|Reference values|One factor at a time|Global sensitivity|"
        "Uncertainty|What to improve|What if|Rankings compared|The model",
        (14, 18),
    ),
    "iterated": ([x / (100 + x) for x in LOADS], 1e-8, "Fixed point|The model", (6, 9)),
    "simulated": ([1 / 5, 1 / 9], 0.02, "Simulation|The model|What was left out", (5, 6)),
    "measured": ([1, 4, 2, 7, 2, 5, 3, 9], 0, "What if", (6, 7)),
}


@pytest.mark.parametrize("name", RESULTS)
def test_results_give_their_whole_report(name, tmp_path):
    values, tolerance, sections, (figures, tables) = RESULTS[name]
    status, _, error = command("report", STORED / f"{name}.json", "--out", tmp_path)
    assert (status, error) == (0, "")
    page = (tmp_path / "report.html").read_text("utf-8")
    expected = {"Findings", "Effects", "Runs", "Appendix", *sections.split("|")}
    assert expected <= set(re.findall("<h2[^>]*>([^<]*)", page))
    assert page.count("<b>Figure ") >= figures and page.count("<b>Table ") >= tables
    assert "Reproducing this run" in page
    runs = csv.DictReader((tmp_path / "runs.csv").read_text("utf-8").splitlines())
    assert [float(x.get("unavailability") or x["y"]) for x in runs] == close(values, tolerance)


def rows_of(folder):
    with closing(sqlite3.connect(folder / "runs.sqlite")) as database:
        return database.execute("SELECT context, numbers, details FROM chunks").fetchall()


def test_every_value_of_the_store_can_be_read(tmp_path):
    """Under the keys that it was filed with, which other solvers would not ask for."""
    shutil.copy(STORED / "runs.sqlite", tmp_path)
    filed = [row[:2] for row in rows_of(tmp_path) if row[1]]
    found = []
    with closing(Store(tmp_path)) as store:
        for context, numbers in filed:
            into = Evaluation.empty([Scalar.typed("u", "test")], 1)
            key = np.frombuffer(numbers[:16], "<u8")[None]
            assert chunks.restore(store.read(context), into, "u", key).all()
            found.append(into.measures["u"])
    assert [x.method[0] for x in found] == ["gth"] * 2 + ["simulation"] * 2
    assert [x.value[0] for x in found[:2]] == close([1 / 5, 1 / 9])
    for values, exact in zip(found[2:], [1 / 5, 1 / 9], strict=True):
        assert values.intervals[0].low < exact < values.intervals[0].high


def test_other_solvers_keep_the_stored_values_and_solve_again(tmp_path, monkeypatch):
    monkeypatch.setattr(keys, "solver_version", lambda: "a later one")
    monkeypatch.setattr("doe.api.running.write_report", lambda *_: [])
    shutil.copy(STORED / "runs.sqlite", tmp_path)
    before = rows_of(tmp_path)
    results = doe.run(STORED / "stored.toml", out=tmp_path)
    assert results.evaluations == {"computed": 2, "reused": 0, "failed": 0}
    assert results.runs["unavailability"].tolist() == close([1 / 5, 1 / 9])
    assert set(before) < set(rows_of(tmp_path)) and not list(tmp_path.glob("*damaged*"))
