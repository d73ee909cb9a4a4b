"""Decision diagrams that fill the shared store of nodes, or are too deep for the caller's stack."""

import json
import subprocess
import sys

import numpy as np
import pytest

import doe
from doe.formalisms.boolean import structure_function
from doe.formalisms.boolean.structure_function import StructureFunction
from doe.solvers.bdd import node_store
from tests.helpers import ROOT, close, rbd, value

MANY_NODES = ROOT / "tests/data/field/many-nodes.toml"


def top_event(n, p=0.01):
    """Some pair fails whole, or else every a fails and no b."""
    return -np.expm1(n * np.log1p(-p * p)) + (p * (1 - p)) ** n


@pytest.fixture
def little_room(monkeypatch):
    """The tree needs about 2^(n + 1) nodes, so n = 14 fits, and only just."""
    monkeypatch.setenv("DOE_MAX_NODES", "90000")


@pytest.fixture(autouse=True)
def _in_the_order_as_written(monkeypatch):
    """In a good order the tree is small."""
    monkeypatch.setattr(structure_function, "_FEW_COMPONENTS", 10**9)


def test_a_model_solves_after_another_overflowed():
    found = doe.load(MANY_NODES).evaluate("top_event", {"n": [8, 24, 9]}, errors="nan")
    small, large, later = found["top_event"]
    assert [small, later] == close([top_event(8), top_event(9)]) and np.isnan(large)


def test_an_error_that_is_kept_takes_no_room(little_room):
    model = doe.load(MANY_NODES)
    with pytest.raises(doe.SolveError, match="over 90,000 decision nodes") as kept:
        value(model, "top_event", n=20)
    assert value(model, "top_event", n=14) == close(top_event(14)) and kept.value


def test_models_that_fit_alone_do_not_crowd_each_other_out(little_room, load):
    """Each has other events before its own, so that they share no nodes."""
    text, models = MANY_NODES.read_text(), []
    for count in range(1, 9):
        spare = f"[events]\nnever = {{ probability = 0, copies = {count} }}"
        moved = text.replace("[events]", spare).replace('top = "', 'top = "k_of_n(1, never) or ')
        models.append(load(moved))
    for model in models * 2:
        assert value(model, "top_event", n=13) == close(top_event(13))


def test_a_refused_diagram_is_not_built_again_for_each_point(little_room, monkeypatch):
    build, attempts = StructureFunction._build_up_to, []
    monkeypatch.setattr(
        StructureFunction, "_build_up_to", lambda *given: attempts.append(1) or build(*given)
    )
    points = {"n": 20, "a.probability": np.linspace(0.1, 0.2, 20)}
    found = doe.load(MANY_NODES).evaluate("top_event", points, errors="nan")
    assert found["top_event"].isna().all() and len(attempts) == 2


def two_series(count):
    blocks = {
        "a": f"failure_rate = 1e-5, repair_rate = 1, copies = {count}",
        "b": f"failure_rate = 2e-5, repair_rate = 1, copies = {count}",
    }
    return rbd(blocks, "parallel(series(a), series(b))")


def test_long_series_on_a_small_stack(write):
    """With a stack of 1 MB, 8,000 blocks are as deep as 64,000 are with Linux's usual 8 MB."""
    count = 8_000
    script = f"""import json, threading, doe
from doe.solvers.bdd.functions import BDDBuilder, System
from doe.solvers.bdd.cut_sets import CutSets
def solve():
    model = doe.load({str(write(two_series(count)))!a})
    found = model.evaluate(["unavailability", "failure_frequency"]).iloc[0].tolist()
    logic = BDDBuilder({2 * count})
    blocks = [logic.variable(index) for index in range({2 * count})]
    a, b = (logic.at_least({count}, half) for half in (blocks[:{count}], blocks[{count}:]))
    print(json.dumps([*found, CutSets(System(a | b)).counts()]))
threading.stack_size(2**20)
thread = threading.Thread(target=solve)
thread.start()
thread.join()"""
    *found, cuts = json.loads(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT))
    rates = np.array([1e-5, 2e-5])
    up = (1 + rates) ** -count
    frequency = count * rates * up @ (1 - up[::-1])
    assert found == close([np.prod(1 - up), frequency], 1e-9) and cuts == {"2": count**2}


def test_more_blocks_than_any_stack_holds_are_refused(load, monkeypatch):
    monkeypatch.setattr(node_store, "_MOST_VARIABLES", 19)
    with pytest.raises(doe.SolveError, match="has 20 parts, and a decision diagram takes 19"):
        value(load(two_series(10)), "unavailability")
