"""Python gives the warnings that the command prints: the same texts, in the same order."""

import re
import warnings
from pathlib import Path

import pytest

import doe
from tests.helpers import FIELD, ROOT, UNIT, command, spn

FILES = {
    "unit.toml": UNIT,
    "loop.toml": (ROOT / "tests/data/format-1/loop.toml").read_text("utf-8"),
    "valve.toml": (FIELD / "proof-tests/valve.toml").read_text("utf-8"),
    "open.toml": UNIT.replace("0.01", '"?"'),
    "costly.toml": UNIT + '[measures]\nrisk = "hazard(10)"',
    # Two general delays run at once, so no exact method applies.
    "clocks.toml": spn(
        {"up": 2, "down": 0},
        {
            "fails": 'from = "up", to = "down", delay = "weibull(shape=2, scale=3)"',
            "mended": 'from = "down", to = "up", delay = "uniform(low=1, high=4)"',
        },
        "#up > 0",
        "[parameters]\nx = 1.0",
    ),
    "tree.dft": "toplevel T; T and A B; A lambda=1 repair=3; B lambda=2;",
    "failing.toml": 'model = "unit.toml"\nresponses = "mttf"\nfactors.lam = [1, 2, -1]',
    "simulated.toml": 'model = "clocks.toml"\nresponses = "mttf"\nfactors.x = [1, 2]',
    "commas.toml": 'responses = "y"\nfactors.a = [0,5, 1,25]',
    "runs.csv": "a,b,y\n0,0,1\n1,0,5\n0,1,2\n1,1,7\n1,1,8\n",
}
CASES = {
    "simulated, since": (
        "eval clocks.toml mttf --precision 0.2",
        lambda: doe.load("clocks.toml").evaluate("mttf", precision=0.2),
    ),
    "a fixed point approximates": (
        "eval loop.toml availability",
        lambda: doe.load("loop.toml").evaluate("availability"),
    ),
    "the very time of a periodic test": (
        "eval valve.toml unavailability(8760)",
        lambda: doe.load("valve.toml").evaluate("unavailability(8760)"),
    ),
    "rests on a fixed": (
        "sensitivity loop.toml availability",
        lambda: doe.load("loop.toml").sensitivity("availability"),
    ),
    "is undefined": ("rank unit.toml", lambda: doe.load("unit.toml").rank()),
    "only the layout": ("check open.toml", lambda: doe.check("open.toml")),
    "only gives a run sheet": ("check commas.toml", lambda: doe.check("commas.toml")),
    "decimal commas": ("design commas.toml", lambda: doe.design("commas.toml")),
    "risk": ("export costly.toml", lambda: doe.load("costly.toml").export()),
    "assume no repair": ("import tree.dft", lambda: doe.convert("tree.dft")),
    "lam is -1": ("run failing.toml", lambda: doe.run("failing.toml")),
    "values simulated": (
        "run simulated.toml --precision 0.2",
        lambda: doe.run("simulated.toml", precision=0.2),
    ),
    "not a regular factorial": (
        "analyze runs.csv --response y --json",
        lambda: doe.analyze("runs.csv", "y"),
    ),
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("doe.api.running.write_report", lambda *_: [])  # drawing is slow
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")


def raised_by(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    caught = [each for each in caught if each.category is doe.DoeWarning]
    assert {each.filename for each in caught} == {__file__}, "a warning names the caller's line"
    return [each.message for each in caught]


@pytest.mark.parametrize("words", CASES)
def test_python_warns_of_exactly_what_the_command_does(words):
    line, call = CASES[words]
    in_python = [str(each) for each in raised_by(call)]
    lines = command(*line.split()).err.splitlines()
    progress = r"(design|column|detects|done) +|\S+: \d+ of \d+ points"
    told = [x for x in lines if not re.match(progress, x)]
    assert [re.sub(r"^(note: |method   |failed   )", "", x) for x in told] == in_python
    assert words in " ".join(in_python)


def test_a_missed_precision_is_a_warning_where_the_command_has_it_beside_the_value():
    model = doe.load("clocks.toml")
    model.evaluate("mttf", precision=0.2)  # so that the kernels are ready
    raised = raised_by(lambda: model.evaluate("mttf", precision=1e-6, time_limit=0.3))
    # On a busy machine there is a further note, that so few runs were made.
    assert (raised[0].kind, [each.kind for each in raised].count("precision")) == ("note", 1)
    missed = next(each for each in raised if each.kind == "precision")
    assert str(missed).startswith("mttf was stopped by the time limit")
    found = command("eval", "clocks.toml", "mttf", "--precision=1e-6", "--time-limit=0.3")
    assert "stopped by the time limit" in found.out
    assert found.err.startswith(f"note: {raised[0]}\n")


def test_an_analysis_alone_warns_as_a_campaign_does():
    model = doe.load("unit.toml")
    raised = raised_by(lambda: model.sweep("mttf", "lam", values=[1, -1]))
    assert [each.kind for each in raised] == ["failed"]
