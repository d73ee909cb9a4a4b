"""Labels, units, goals and named levels, from the files to what a report shows."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import doe
from doe.campaign.display_units import display_unit, typed_level
from doe.campaign.measure_traits import Traits
from doe.document.numbers import precise
from doe.document.variables import Variables
from tests.helpers import FIELD, close, value

MODEL = """kind = "ctmc"
[parameters]
MTTF = { value = "6 months", label = "time to failure" }
MTTR = { value = 2, label = "Repair time (h)" }
share = { value = "5%", label = "pH drift" }
lam = { value = 1e-4, show_as = "y" }
price = { value = 10, unit = "€" }
[states]
up = "up"
down = "down"
[transitions]
fails = { from = "up", to = "down", mean = "MTTF" }
struck = { from = "up", to = "down", rate = "lam" }
mended = { from = "down", to = "up", mean = "MTTR" }
[measures]
PFD = "unavailability"
wait = { value = "P{#down == 1} / throughput(mended)", label = "Wait", show_as = "min" }
days = "mttf / 24"
cost = { value = "price * (1 + share)", unit = "€", goal = "min" }
"""


def shown(responses="PFD", model=MODEL, **keys):
    keys.setdefault("factors", {"price": [1, 2]})
    return Variables(doe.run({"model": doe.loads(model), "responses": responses, **keys}))


def parameter(text, others="", unit="h"):
    model = MODEL.replace(
        "[parameters]", f'time_unit = "{unit}"\n[parameters]\nx = "{text}"\n{others}'
    )
    return value(doe.loads(model), "x")


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("36 hours", 36),
        ("6 months", 4380),
        ("1 mo", 730),
        ("2 wk", 336),
        ("3600000 ms", 1),
        ("3.6e9 us", 1),
        ("1 year", 8760),
        ("500 FIT", 5e-7),
        ("12/day", 0.5),
        ("2 * 12/day", 1),
        ("1/2 days", 1 / 48),
        ("99.9%", 0.999),
        ("50 % * 4 h", 2),
    ],
)
def test_units(text, hours):
    assert parameter(text) == close(hours, 1e-15)


def test_a_file_may_count_in_a_new_unit():
    assert parameter("2 s", unit="ms") == 2000
    assert parameter("1e9 FIT", unit="minutes") == close(1 / 60)


@pytest.mark.parametrize(
    ("text", "expected"), [("10/ms", 2.5), ("32/ms^2", 2), ("80/10/ms", 2), ("2^3/month", 4)]
)
def test_a_parameter_wins_over_a_new_unit(text, expected):
    assert parameter(text, "ms = 4\nmonth = 2") == expected


def test_a_setting_divides_by_a_parameter_that_is_called_like_a_unit():
    model = doe.loads(MODEL.replace("[parameters]", "[parameters]\nday = 4"))
    assert value(model, "MTTR", MTTR="10/day") == 2.5
    assert value(model, "lam", lam="73/month") == close(0.1)


@pytest.mark.parametrize("old", ['mean = "MTTR"', "value = 2,"])
def test_a_rate_in_words_is_refused_where_a_time_belongs(old):
    with pytest.raises(doe.InputError, match="is a rate, where a time is needed"):
        doe.loads(MODEL.replace(old, old.replace('"MTTR"', "2").replace("2", '"2/day"')))


def test_levels_come_back_as_they_were_typed():
    variables = shown(factors={"MTTR": ["90 min", 3, "1 d"], "MTTF": ["0.5 y", "1 y"]})
    assert [variables["MTTR"].level(x) for x in (1.5, 24)] == ["90 min", "1 d"]
    assert variables["MTTF"].column([4380, 8760]) == ("time to failure (y)", ["0.5", "1"])
    assert variables["MTTF"].value(2190) == "0.25 y"


def test_units_are_found_from_the_model():
    variables = shown(["wait", "days", "downtime", "failure_frequency"])
    assert variables["MTTR"].titled == "Repair time (h)"
    assert variables["MTTF"].level(4380) == "6 months"
    assert variables["share"].level(0.07) == "7%"
    assert variables["lam"].value(1e-4) == "0.876 per y"
    assert variables["wait"].value(2) == "120 min"
    assert variables["days"].unit == ""
    assert variables["downtime"].unit == "h a year"
    assert variables["failure_frequency"].unit == "per h"
    assert [variables[x].opening for x in ("MTTF", "share", "price")] == [
        "Time to failure",
        "pH drift",
        "price",
    ]


def test_downtime_is_in_hours_whatever_the_unit_of_the_file():
    model = 'time_unit = "d"\n' + MODEL
    variables = shown("downtime", model, labels={"downtime": {"show_as": "min"}})
    assert variables["downtime"].value(0.5) == "30 min a year"


def test_only_a_built_in_measure_or_the_user_gives_a_goal():
    goals = {
        "PFD": "min",
        "100 * availability": "max",
        "mttf / 24": "max",
        "cost": "min",
        "wait": None,
        "1 / mttf": None,
        "-availability": None,
        "price * availability": None,
        "1 - availability": "min",
    }
    variables = shown(list(goals), labels={"1-availability": {"goal": "min"}})
    assert {name: variables[name].goal for name in goals} == goals


def test_per_cent_keeps_the_digits_of_a_value_near_1():
    variable = shown("availability", labels={"availability": {"show_as": "%"}})["availability"]
    assert variable.value({"value": 1 - 2.5e-9, "split": [1, -2.5e-9]}) == "99.9999997500%"
    estimate = {"value": 0.998, "split": [1, -0.002], "split_ends": [-0.0021, -0.0019]}
    assert variable.value(estimate | {"low": 0.9979, "high": 0.9981}).startswith("99.80")
    assert variable.change(0.02) == "2 percentage points"


def test_only_a_value_near_1_shows_a_tiny_rest():
    assert precise(0.25, [0.25, -7.208e-14]) == "0.25"
    assert precise(1.0, [1, -7.208e-14]) == "1 − 7.208e−14"


def test_named_levels_are_categorical_and_solved_at_their_values():
    levels = {"levels": {"cold": 1, "warm": 2, "hot": 3}}
    keys = {"model": str(FIELD / "budget/cloud.toml"), "responses": "cost"}
    results = doe.run(keys | {"factors": {"app.mode": levels}, "labels": {"app": "Web tier"}})
    assert list(results.runs["app.mode"]) == ["cold", "warm", "hot"]
    assert list(results.runs["cost"]) == close([15300 + 1500 * (1 + x) for x in (0.6, 0.8, 1.1)])
    assert Variables(results)["app.mode"].level(3) == "hot"


def test_shared_labels_are_told_apart(tmp_path):
    (tmp_path / "unit.toml").write_text(MODEL, encoding="utf-8")
    top = """kind = "rbd"
    [submodels]
    a = "unit.toml"
    b = "unit.toml"
    [blocks]
    first = { model = "a" }
    second = { model = "b" }
    pump = { mttf = 100, mttr = 1, copies = 2 }
    [system]
    up = "series(first, second, parallel(pump))"
    [labels]
    a = "Sensor"
    pump = "Feed pump"
    """
    (tmp_path / "top.toml").write_text(top, encoding="utf-8")
    keys = {"model": str(tmp_path / "top.toml"), "responses": "downtime"}
    variables = Variables(doe.run(keys | {"factors": {"a.MTTR": [1, 2]}}))
    names = ["a.MTTR", "b.MTTR", "pump[2]", "pump.mttr", "pump[1].mttf"]
    assert [variables[name].label for name in names] == [
        "Repair time of Sensor",
        "Repair time of b",
        "Feed pump [2]",
        "Feed pump MTTR",
        "Feed pump MTTF [1]",
    ]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"labels": {"MTRR": "Repair"}}, 'did you mean "MTTR"'),
        ({"labels": {"PFD": {"show_as": "min"}}}, "not a time or a rate"),
        ({"labels": {"MTTR": {"show_as": "%"}}}, "has no per cent"),
        ({"labels": {"downtime": {"show_as": "%"}}}, "has no per cent"),
        ({"labels": {"PFD": {"show_as": "minuts"}}}, "unknown value"),
        ({"labels": {"PFD": {"goal": "low"}}}, "unknown value"),
        ({"labels": {"MTTR": {"goal": "min"}}}, "is for a measure"),
        ({"report": {"omit": ["picture"]}}, 'did you mean "pictures"'),
    ],
)
def test_a_slip_in_the_labels_is_refused(keys, words):
    with pytest.raises(doe.InputError) as raised:
        shown(**keys)
    assert words in str(raised.value)


@given(st.floats(1e-6, 1e6), st.sampled_from(["ms", "s", "min", "d", "wk", "mo", "y"]))
def test_a_number_is_shown_as_it_was_typed_in_any_unit(number, unit):
    typed = typed_level(f"{number!r} {unit}", "h")
    entry, _ = display_unit("h", Traits(1, True), "", "", typed)
    assert (entry["unit"], typed[0].value * entry["scale"]) == (unit, close(number))


def test_a_unit_in_a_label_never_stands_after_a_number_in_another_unit():
    model = MODEL.replace('2, label = "Repair time (h)"', '"90 min", label = "Repair time, min"')
    assert shown(model=model)["MTTR"].value(1.5) == "90 min"
    with pytest.warns(doe.DoeWarning, match='mttf is in h, but its unit says "d"'):
        shown("mttf", labels={"mttf": {"unit": "d"}})


@pytest.mark.parametrize("cells", [("slow", "fast"), ("8", "2")])
def test_a_table_may_hold_the_names_of_levels_or_their_values(cells, tmp_path):
    table = tmp_path / "runs.csv"
    table.write_text(f"MTTR,y\n{cells[0]},5\n{cells[1]},3\n{cells[0]},7\n", encoding="utf-8")
    keys = {"factors": {"MTTR": {"levels": {"fast": 2, "unused": 4, "slow": 8}}}}
    measured = doe.run(keys | {"data": str(table), "responses": "y", "labels": {"y": "Yield"}})
    assert list(measured.runs["MTTR"]) == ["slow", "fast", "slow"]
    assert measured["effects"]["y"][0]["effect"] == close(3)
    table.write_text(f"MTTR\n{cells[0]}\n{cells[1]}\n", encoding="utf-8")
    keys |= {"design": {"kind": "table", "file": str(table)}, "responses": "mean_down_time"}
    solved = doe.run(keys | {"model": doe.loads(MODEL)})
    assert solved.runs.values.tolist() == [["slow", close(8)], ["fast", close(2)]]


def with_parameters(lines):
    return MODEL.replace("[parameters]", f"[parameters]\n{lines}")


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ('value = "1/880 h", show_as = "d"', "24 per d"),
        ('value = "2/day"', "24 per d"),
        ('value = "2/d", unit = "failures/d"', "24 failures/d"),
        ('value = "2/d", unit = "d"', "24 per d"),
        ('value = 2, unit = "€/h", show_as = "d"', "24 €/d"),
        ('value = 2, unit = "calls per day", show_as = "d"', "24 calls per day"),
        ('value = 2, unit = "h per call", show_as = "min"', "60 min per call"),
    ],
)
def test_one_of_the_files_units_is_shown_as(keys, expected):
    assert shown(model=with_parameters(f"x = {{ {keys} }}"))["x"].value(1) == expected


@pytest.mark.parametrize(
    ("response", "keys", "expected"),
    [
        ("max(downtime, 0)", {"show_as": "min"}, "60 min a year"),
        ("downtime", {"show_as": "min", "unit": "h/y"}, "60 min/y"),
        ("downtime", {"unit": "hrs/year"}, "1 hrs/year"),
        ("min(failure_frequency, 1)", {"show_as": "h"}, "1 per h"),
    ],
)
def test_one_of_a_measures_units_is_shown_as(response, keys, expected):
    variables = shown(response, 'time_unit = "h"\n' + MODEL, labels={response: keys})
    assert variables[response].value(1) == expected


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("availability", {"label": "Availability (%)"}, "is a fraction"),
        ("days", {"show_as": "d"}, "days is converted as if it were in h"),
        ("x", {"show_as": "y"}, 'For a rate, add unit = "per y"'),
        ("MTTF", {"unit": "Monate"}, 'MTTF is in h, but its unit says "Monate"'),
        ("failure_frequency", {"unit": "failures/y"}, "failure_frequency is per h"),
        ("failure_frequency", {"unit": "FIT"}, "failure_frequency is per h"),
    ],
)
def test_a_unit_that_may_be_wrong_is_warned_of(name, keys, words):
    with pytest.warns(doe.DoeWarning, match=words):
        shown(model=with_parameters("x = 1e-4"), labels={name: keys})


def test_a_member_that_only_a_larger_size_has_is_a_rate_like_its_family():
    lines = 'n = 1\n"r[i in 1..n]" = { value = "i * 1e-4", show_as = "y" }'
    model = with_parameters(lines).replace('rate = "lam"', 'rate = "r[1]"')
    assert shown(model=model, factors={"n": [1, 3]})["r[3]"].value(1) == "8760 per y"


def test_each_line_of_a_family_keeps_its_own_words():
    lines = """"x[i in 1..2]" = { value = 1, label = "cable", unit = "m" }
    "x[i in 3..4]" = { value = 2, label = "fibre", unit = "km" }"""
    variables = shown(model=with_parameters(lines))
    assert [variables[x].value(1) for x in ("x[2]", "x[3]")] == ["1 m", "1 km"]
    assert variables["x[3]"].label.startswith("fibre")


def test_a_response_with_a_variable_index_does_not_label_its_list():
    model = with_parameters("mode = 1\nfee = [5, 7]")
    labels = {"fee[mode]": {"label": "Fee paid", "goal": "min"}}
    variables = shown("fee[mode]", model, labels=labels, factors={"mode": [1, 2]})
    assert (variables["fee[mode]"].goal, variables["fee[1]"].label) == ("min", "fee[1]")


@pytest.fixture
def files(tmp_path):
    """Return a diagram in hours, whose submodel in days has a variant with a further parameter."""
    top = """kind = "rbd"
    [submodels]
    a = "unit.toml"
    e = "unit.toml"
    [blocks]
    first = { model = "a" }
    second = { model = "e" }
    [system]
    up = "series(first, second)"
    """
    variant = with_parameters('extra = { value = "36 h", label = "Travel" }')
    texts = {"unit": 'time_unit = "d"\n' + MODEL, "variant": 'time_unit = "d"\n' + variant}
    for name, text in (texts | {"top": top}).items():
        (tmp_path / f"{name}.toml").write_text(text, encoding="utf-8")
    return {name: str(tmp_path / f"{name}.toml") for name in ("top", "unit", "variant")}


def test_a_submodels_parameter_keeps_its_own_unit_as_a_response(files):
    keys = {"model": files["top"], "responses": "a.MTTR", "factors": {"a.lam": [1, 2]}}
    labels = {"a.MTTR": {"label": "delay", "show_as": "h"}, "e.MTTR": "delay"}
    results = doe.run(keys | {"labels": labels})
    assert Variables(results)["a.MTTR"].value(results.runs["a.MTTR"][0]) == "48 h"
    assert Variables(results)["a.MTTR"].label == "delay of a"


@pytest.mark.parametrize("way", ["factor", "submodel", "sweep", "case", "sweep and improve"])
def test_a_name_that_only_another_model_file_has_may_be_labelled(way, files):
    both = [files["unit"], files["variant"]]
    sweep = {"parameter": "lam", "values": [1, 2], "models": both}
    case = {"parameter": "a.lam", "values": [1, 2], "cases": {"far": {"a": files["variant"]}}}
    model, name, keys = {
        "factor": ("unit", "extra", {"factors": {"model": both}}),
        "submodel": ("top", "a.extra", {"factors": {"a": both}}),
        "sweep": ("unit", "extra", {"sweep": [sweep]}),
        "case": ("top", "a.extra", {"sweep": [case]}),
        "sweep and improve": (
            "unit",
            "extra",
            {"sweep": [sweep], "improve": {"target": "downtime <= 50"}},
        ),
    }[way]
    keys |= {"model": files[model], "responses": "downtime", "labels": {name: {"show_as": "min"}}}
    assert Variables(doe.run(keys))[name].titled == "Travel (min)"
    with pytest.raises(doe.InputError, match="unknown name"):
        doe.run(keys | {"labels": {name + "s": "Slip"}})


def test_a_sentence_shortens_the_unit_only_where_the_user_types_units():
    factors = {"MTTF": ["1 wk", "1 y"], "MTTR": "uniform(low=5 min, high=2 h)"}
    variables = shown(factors=factors)
    assert [variables["MTTF"].level(x) for x in (4380, 876, 3)] == ["6 months", "36.5 d", "3 h"]
    assert [variables["MTTR"].level(x) for x in (1 / 12, 0.5, 1.5)] == ["5 min", "30 min", "1.5 h"]
    assert variables["MTTR"].column([0.5, 1.5]) == ("Repair time (h)", ["0.5", "1.5"])
    assert shown(factors={"MTTR": [0.25, 2]})["MTTR"].level(0.25) == "0.25 h"
    fixed = shown(factors=factors, labels={"MTTF": {"show_as": "y"}})
    assert fixed["MTTF"].level(876) == "0.1 y"


def test_a_sweep_takes_the_names_of_levels():
    keys = {"model": doe.loads(MODEL), "responses": "mean_down_time"}
    keys["factors"] = {"MTTR": {"levels": {"fast": 2, "slow": "1 d"}}}
    keys["sweep"] = [{"parameter": "price", "values": [1], "series": {"MTTR": ["slow", "fast"]}}]
    assert list(doe.run(keys).sweeps[0]["mean_down_time"]) == close([24, 2])


def test_a_heading_gives_its_unit(tmp_path):
    table = tmp_path / "runs.csv"
    table.write_text("Heat (°C),Mix (A),Life (h)\n1,1,5\n2,1,3\n1,2,7\n2,2,4\n", encoding="utf-8")
    variables = Variables(doe.analyze(table, "Life (h)"))
    assert variables.settings({"Heat (°C)": 2, "Mix (A)": 1}) == "Heat = 2 °C, Mix (A) = 1"
    assert variables["Life (h)"].titled == "Life (h)"


def test_a_misspelt_key_is_not_taken_for_a_name():
    with pytest.raises(doe.InputError, match='did you mean "show_as"'):
        shown("wait", labels={"wait": {"showas": "min"}})
