"""A long design keeps its runs and levels as arrays, and gives the same files as a short one."""

import json
import math
import pickle

import numpy as np

import doe
from doe.analyses.runs import run as runs
from doe.campaign.long_runs import LongRuns
from doe.campaign.results import compact, to_json
from doe.designs import design
from doe.document.tables import runs_csv

MODEL = """kind = "rbd"
[parameters]
life = 1e6
repair = 2
[blocks]
a = { mttf = "life", mttr = "repair - 1.05" }
[system]
up = "a"
[measures]
endless = "if(life > 1.9e6, 1 / 0, life)"
"""


def test_long_runs_are_the_same_as_a_list(tmp_path, monkeypatch, recwarn):
    (tmp_path / "model.toml").write_text(MODEL)
    campaign = {
        "model": str(tmp_path / "model.toml"),
        "responses": ["availability", "endless"],
        "factors": {"life": [1e6 + 0.5, 2e6], "repair": [1, 3.5]},
        "design": {"kind": "latin-hypercube", "runs": 300},
    }
    short = doe.run(campaign)
    monkeypatch.setattr(runs, "_LONG_TABLE", 10)
    monkeypatch.setattr(design, "_MANY_LEVELS", 10)
    monkeypatch.setattr("doe.campaign.results._RUNS_AT_ONCE", 70)
    long = doe.run(campaign)
    lazy = compact(long)["runs"]
    assert isinstance(lazy, LongRuns) and lazy == short["runs"] and lazy[-1] == short["runs"][-1]
    assert "".join(runs_csv(compact(long))) == "".join(runs_csv(short))
    assert json.loads(to_json(long)) == json.loads(to_json(short))
    assert long.runs.equals(short.runs) and pickle.loads(pickle.dumps(lazy)) == lazy
    assert type(long["runs"]) is list and type(long["runs"][0]) is dict
    for run in lazy:
        life, repair = run["factors"]["life"], run["factors"]["repair"] - 1.05
        assert bool(run["error"]) == (repair < 0)
        if repair > 0:
            assert math.isclose(run["splits"]["availability"][1], -repair / (life + repair))
            assert run["responses"]["endless"] == ("inf" if life > 1.9e6 else life)


def test_replicates_are_numbered_in_order():
    levels = np.array([[1, 0], [0, 0], [1, 0], [0, 1], [1, 0], [0, 0]])
    assert design.Design("table", [], levels).replicate_numbers().tolist() == [0, 0, 1, 0, 2, 1]
