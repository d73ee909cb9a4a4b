import json
import math
import re
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats.foreign import damaged, gives_a_result_or_our_error, opened, refusal, solved
from tests.helpers import close, command, rbd, spn, value


def unit(fails="delay = life", more="", name="Unit", tokens=1, up="#on>0"):
    return f"""SPN {name} {{
    place on(tokens = {tokens}); place off;
    timedTransition fails(inputs = [on], outputs = [off], {fails});
    timedTransition mended(inputs = [off], outputs = [on], delay = 1.0);
    metric av = stationaryAnalysis(expression = "P{{{up}}}"); {more}
}}
"""


def diagram(body, name="Top"):
    return f"RBD {name} {{ {body} }}\n"


@pytest.fixture
def script(write, tmp_path):
    def measures(text, *wanted, model="", **values):
        path = write(text, "model.mry")
        address = f"{path}#{model}" if model else path
        found = solved(address, list(wanted), tmp_path / "imported", values)
        return list(found.values()), opened(address)[1]

    return measures


@pytest.mark.parametrize(
    ("text", "life", "note"),
    [
        ("life = 9; UNIT", 9, ""),
        ("UNIT life = 3 * base; base = 3; main { a = solve(Unit, av); }", 9, ""),
        ("life = 1; UNIT main { life = 9; println(solve(Unit, av)); life = 4; }", 9, ""),
        ("life = 9; UNIT main { life = solve(Unit, av); }", 9, ""),
        ("life = 3; UNIT main { life = life * 3; a = solve(Unit, av); }", 9, "several values"),
        ("x = 9; life = x; UNIT main { x = 2; solve(Unit, av); }", 9, "x has its value of line 1"),
        ("UNIT main { life = 9; solve(Unit, av);\nlife = 4; solve(Unit, av); }", 9, "of line 7"),
        ("life = 1; UNIT main { life = 9; }", 9, "several values"),
        ("life = 9; UNIT main { for i in range(1, 3) { life = i; solve(Unit, av); } }", 9, "loop"),
        ("life = 9; UNIT main { for (i = 0; i < 3; i++) life += i; }", 9, "loop"),
        ("life = 9; UNIT main { if (x > 1) { } else { life = 2; } }", 9, "branch"),
        ('life = 9; UNIT main { println("life = 2; }" .. life); /* life = 3; */ }', 9, ""),
        ('life = 9; UNIT main { set("life", 2); }', 9, 'calls "set"'),
    ],
)
def test_the_value_that_a_variable_has_when_the_model_is_solved(script, text, life, note):
    found, notes = script(text.replace("UNIT", unit()), "mttf")
    assert found == close([life])
    assert note in notes if note else notes.count("model.mry") == 1  # only that on the system


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("UNIT main { for life in range(1, 3) { solve(Unit, av); } }", '"life" has no value'),
        ("UNIT main { a = solve(Unit, av); life = 1 - a; }", '"life" has no value'),
        ("life = 9; UNIT main { x = 1\n life = 2; solve(Unit, av); }", ':8: unexpected "life"'),
        ("life = 9; UNIT main { life += 2; solve(Unit, av); }", ':7: unexpected "="'),
        ("life = sovel(Other, av); UNIT", 'did you mean "solve"?'),
        (unit("delay = solve(Unit, av)"), "Unit depends on its own result"),
        ("life = 1,5; UNIT", "decimal point"),
        ("life = 9 UNIT", ":1: this statement cannot be imported"),
        ("life = 9; UNIT /* ", ":7: this comment is never closed"),
        ("life = 9; UNIT main {", ":7: this block is never closed"),
        ("life = 9; UNIT UNIT", 'two models called "Unit"'),
        (f"life = {'(' * 3000}9{')' * 3000}; UNIT", "nested too deeply"),
        (unit("delay = 0.0"), ":3: fails has a delay of 0"),
        (unit("delay = 1, delay = 2"), '"delay" is given twice'),
        (unit("weight = 1"), 'fails has no "delay"'),
        (unit("delay = 1, priority = 2"), "the priority of the timed fails cannot"),
        (unit('delay = 1, policy = "age"'), '"policy" of fails cannot'),
        (unit('delay = 1, serverType = "Two"'), 'server type "Two" cannot'),
        (unit('delay = (type = "Cauchy", parameters = (a = 1))'), 'distribution "Cauchy" cannot'),
        (unit('delay = (type = "Erlang", parameters = (mean = 1, shape = 2))'), "Erlang(mean, "),
        (unit("delay = 1, inhibitors = [off, off]"), "off has two arcs in this list"),
        (unit(more="substitutionTransition s(a = 1);"), '"substitutionTransition" cannot'),
        (unit(more="metric m = mtta;"), 'metric "mtta" cannot'),
        (unit(more="life = 3;"), '"life = 3" inside a model'),
        (unit(up="#of>0"), ':5: unknown place "of"'),
        ("CTMC Chain { state a up; }", "the CTMC model Chain cannot"),
        (diagram("block b(MTTF = 1, MTTR = 1);"), "needs one top"),
        (diagram("block b(MTTF = 1); series s(b, c); top s;"), 'unknown block "c"'),
        (diagram("block b(MTTF = 1); series s(b, s); top s;"), "cycle"),
    ],
    ids=lambda text: text[-30:],
)
def test_refusals(write, text, error):
    assert error in refusal(write(text.replace("UNIT", unit()), "model.mry"))


def test_a_fault_in_one_model_spoils_no_other(script, tmp_path):
    text = unit("delay = 9") + unit("delay = = 2", name="Bad") + "DTMC D { a -> b; }"
    assert script(text, "av", model="Unit")[0] == close([0.9])
    assert ':9: unexpected "="' in refusal(f"{tmp_path}/model.mry#Bad")


@pytest.mark.parametrize(
    ("fails", "mttf"),
    [
        ("delay = 6", 12),
        ('delay = 6, serverType = "ExclusiveServer"', 12),
        ('delay = 6, serverType = "InfiniteServer"', 9),
        ('delay = "IF(#on=2):(5)ELSE(1)"', 6),
        ('delay = (type = "Exponential", parameters = (Mean_delay = 6))', 12),
        ('delay = (type = "Deterministic", parameters = (Value = 2 * 3))', 12),
        ('delay = (type = "Uniform", parameters = (max = 5, min = 1))', 6),
        ('delay = (type = "Erlang", parameters = (Shape = 3, Rate = 1 / 2))', 12),
        ('delay = (type = "Weibull", parameters = (Scale = 2, Shape = 2))', 2 * math.pi**0.5),
    ],
)
def test_two_failures_in_turn(script, fails, mttf):
    text = re.sub(r".*mended.*", "", unit(fails, tokens=2))
    assert script(text, "mttf")[0] == close([mttf], 1e-8)


def test_immediate_transitions_guards_and_multiplicities(script):
    text = """N = 3; c = 3;
    SPN Choice {
        place start(tokens = N); place left; place right; place never; place done;
        immediateTransition a(inputs = [start(N)], outputs = [left(2)], weight = c, priority = 2,
            enablingFunction = "(#start>=2)AND(NOT(N/=3))");
        immediateTransition b(inputs = [start("#start")], priority = 2, guard = "#start>0",
            outputs = [right(" IF(#start>5):(1)IF(#start=3):(7)ELSE(0)")]);
        immediateTransition low(inputs = [start], outputs = [never]);
        timedTransition t(inputs = [left], outputs = [done], delay = 1, inhibitors = [right(2)],
            guardExpression = (#left == 2) AND (#done != 1));
        metric m = stationarySimulation(expression = "E{#right}+10*(E{#done})+E{#never}",
            parameters = (runs = 100, time = 60));
        metric early = transientAnalysis(expression = "P{#done=1}", time = 2);
        metric both(m + early);
    }"""
    early = -0.75 * math.expm1(-2)
    assert script(text, "m", "early", "both")[0] == close([9.25, early, 9.25 + early], 1e-9)


@pytest.mark.parametrize(
    ("metric", "condition", "has_system"),
    [("av", "#off>0", True), ("x", "#on=1", True), ("x", "#off>0", False), ("x", "#on*2>0", False)],
)
def test_when_a_probability_is_taken_for_the_availability(write, metric, condition, has_system):
    text = unit("delay = 9", up=condition).replace("metric av", f"metric {metric}")
    path = write(text, "model.mry")
    assert ("taken to be up" in opened(path)[1]) == has_system
    assert (command("eval", path, "mttf").status == 0) == has_system


def test_a_note_where_mercury_may_group_otherwise(script):
    more = 'metric x = stationaryAnalysis(expression = "10-P{#on>0}-1");'
    found, notes = script(unit("delay = 9", more), "x")
    assert found == close([8.1])
    assert '"10 - P{#on > 0} - 1" is read with the usual precedence' in notes


def test_variables_named_like_metrics_models_units_and_built_ins(script):
    more = 'metric downtime = stationaryAnalysis(expression = "(P{#off>0}*downtime)+(av/h)+nines");'
    text = "mttf = 9; downtime = 100; av = 6; h = 2; nines = 1; Unit = 1;"
    text += unit("delay = mttf * Unit", more)
    assert script(text, "downtime", "av", "mttf", downtime=200)[0] == close([24, 0.9, 9])


def test_a_divisor_may_be_a_power_of_a_variable_named_like_a_unit(script):
    text = "h = 2; life = 36 / h^2;" + unit()
    assert script(text, "av")[0] == close([9 / 10])


def test_a_metric_that_would_hide_a_built_in_of_another_meaning(script):
    body = """block b(MTTF = 9, MTTR = 2); top b; metric mttf = availability; metric mttr = mttr;
        metric reliability = reliability(time = mttr);"""
    found, notes = script("mttr = 9;" + diagram(body), "mttf_2", "mttr", "reliability")
    assert found == close([9 / 11, 2, math.exp(-1)], 1e-9)
    assert '"mttf" to mttf_2' in notes


@pytest.mark.parametrize(
    "vote",
    [
        "koon K(k = 2, n = 3, mttf = 9, mttr = 1);",
        "kooN K(k = 2, a, b, c);" + "".join(f"block {b}(MTTF = 9, MTTR = 1);" for b in "abc"),
    ],
)
def test_two_of_three(script, vote):
    found, _ = script(diagram(f"{vote} top K;"), "availability", "mttf")
    assert found == close([0.972, 7.5], 1e-9)


TOP = "block b(MTTF = life, MTTR = 2); series s(h, b); top s; metric av = availability;"


@pytest.mark.parametrize(
    ("block", "main"),
    [
        ("solve(Unit, av)", ""),
        ("1 - (1 - solve(Unit, av))", ""),
        ("Unit", "main { Unit = solve(Unit, av); av = solve(Top, av); }"),
    ],
)
def test_one_setting_reaches_a_model_and_its_submodel(script, block, main):
    text = "life = 9;" + unit() + diagram(f"hierarchy h(availability = {block}); {TOP}") + main
    assert script(text, "av", model="Top", life=4)[0] == close([0.8 * 4 / 6])


def test_a_submodel_solved_with_two_values(script):
    main = """main { life = 9; x = solve(Unit, av); life = 4; y = solve(Unit, av);
        solve(Top, av); }"""
    text = unit() + diagram(f"hierarchy h(availability = x * y); {TOP}") + main
    assert script(text, "av", model="Top")[0] == close([0.9 * 0.8 * 4 / 6])


def test_three_levels_with_reliability(script):
    metrics = "metric av = availability; metric rel = reliability(time = t);"
    inner = "hierarchy h(availability = solve(X, av), reliability = solve(X, rel));"
    text = "t = 3; life = 2 * half;" + diagram(
        f"block b(MTTF = life, MTTR = 2); top b;{metrics}", "A"
    )
    for name, below in ("BA", "CB"):
        body = f"{inner.replace('X', below)} block b(MTTF = life, MTTR = 2); series s(h, b); top s;"
        text += diagram(body + metrics, name)
    assert script(text, "av", "rel", "mttf", model="C", half=4)[0] == close(
        [0.8**3, math.exp(-9 / 8), 8 / 3], 1e-9
    )


def test_a_block_with_two_probabilities_gives_no_wrong_reliability(script, tmp_path):
    body = f"hierarchy h(availability = 0.5, reliability = 0.1); {TOP}"
    found, notes = script(diagram(body + "metric rel = reliability(time = 1);"), "av", life=2)
    assert found == close([0.25])
    assert "rel is left out" in notes
    assert '"rel"' in refusal(tmp_path / "model.mry", "rel", "--set", "life=2")


def test_the_import_has_what_the_model_uses_and_no_more(write, tmp_path):
    path = write(
        "unused = 1; life = 2 * base; base = 4;" + unit(up="((#on=1)OR((#off=5)))"), "m.mry"
    )
    assert command("import", path, "--out", tmp_path).status == 0
    found = tomllib.loads((tmp_path / "m.toml").read_text())
    assert found["parameters"] == {"base": 4, "life": "2 * base", "mended_delay": 1}
    assert found["system"] == {"up": "#on == 1 or #off == 5"}


def test_a_campaign_varies_literal_delays(write):
    write(unit("delay = 9"), "m.mry")
    campaign = write('model = "m.mry"\nresponses = ["av"]\nfactors = "±20%"\n')
    status, out, _ = command("design", campaign, "--json")
    assert (status, json.loads(out)["runs"]) == (0, 4)


GAPS = st.sampled_from([" ", "\n", "\t ", "\r\n", ' /* ; } " */ ', " // place x; {\n"])
TIMES = st.sampled_from([0.5, 2, 3.25, 10, 1e3])


@st.composite
def scattered(draw, text):
    """With any spaces and comments between its tokens."""
    gaps = draw(st.lists(GAPS, min_size=1, max_size=7))
    tokens = re.findall(r'"[^"]*"|#?[\w.]+|[<>=!]=|\S', text)
    return "".join(token + gaps[at % len(gaps)] for at, token in enumerate(tokens))


@settings(max_examples=20)
@given(st.data())
def test_random_nets_equal_their_toml(write, load, data):
    places = {f"p{i}": data.draw(st.integers(0, 2)) for i in range(3)}
    place, ours = st.sampled_from(list(places)), {}
    lines = [f"place {name}(tokens = {tokens});" for name, tokens in places.items()]
    for i in range(data.draw(st.integers(2, 5))):
        source, target, watched = (data.draw(place) for _ in range(3))
        mean, count, limit = (
            data.draw(TIMES),
            data.draw(st.integers(1, 2)),
            data.draw(st.integers(1, 4)),
        )
        theirs, same = data.draw(
            st.sampled_from(
                [
                    ('serverType = "ExclusiveServer"', "servers = 1"),
                    ('serverType = "InfiniteServer"', 'servers = "infinite"'),
                    (f"inhibitors = [{watched}({limit})]", f'guard = "#{watched} < {limit}"'),
                    (
                        f"guardExpression = #{watched} != {limit}",
                        f'guard = "#{watched} != {limit}"',
                    ),
                ]
            )
        )
        arcs = f"inputs = [{source}({count})], outputs = [{target}({count})]"
        lines.append(f"timedTransition t{i}({arcs}, {theirs}, delay = {mean});")
        arcs = f"from = {{ {source} = {count} }}, to = {{ {target} = {count} }}"
        ours[f"t{i}"] = f"{arcs}, rate = {1 / mean}, {same}"
    lines.append('metric m = transientAnalysis(time = 2, expression = "E{#p0}+(P{#p1=1})");')
    text = data.draw(scattered(f"SPN Net {{ {' '.join(lines)} }}"))
    expected = value(load(spn(places, ours)), "E{#p0}(2) + P{#p1 == 1}(2)")
    assert value(opened(write(text, "net.mry"))[0], "m") == close(expected, 1e-8)


GATES = st.recursive(
    st.sampled_from("abcd"),
    lambda inner: st.tuples(
        st.sampled_from(["series", "parallel"]), st.lists(inner, min_size=1, max_size=3)
    ),
    max_leaves=7,
)


@settings(max_examples=20)
@given(GATES, st.lists(TIMES, min_size=4, max_size=4), st.data())
def test_random_diagrams_equal_their_toml(write, load, gate, lives, data):
    lines, blocks = [], {}

    def written(part):
        """Its name in the script, and its text in ours."""
        if isinstance(part, str):
            blocks[part] = f"mttf = {lives['abcd'.index(part)]}, mttr = 2"
            return part, part
        names, texts = zip(*map(written, part[1]), strict=True)
        lines.append(f"{part[0]} g{len(lines)}({', '.join(names)});")
        return f"g{len(lines) - 1}", f"{part[0]}({', '.join(texts)})"

    top, up = written(gate)
    lines += [f"block {b}(MTTF = {life}, MTTR = 2);" for b, life in zip("abcd", lives, strict=True)]
    text = data.draw(
        scattered(diagram(" ".join(data.draw(st.permutations(lines))) + f"top {top};"))
    )
    ours, theirs = load(rbd(blocks, up)), opened(write(text, "diagram.mry"))[0]
    for measure in ("unavailability", "reliability(3)"):
        assert value(theirs, measure) == close(value(ours, measure))


ARITHMETIC = st.recursive(
    st.sampled_from(["2", "3", "7", "h"]),
    lambda inner: (
        st.builds("({}{}{})".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("({}/{})".format, inner, st.sampled_from(["h", "(2*h)", "(h/3)", "(1+h)"]))
        | st.builds("((-{})^2)".format, inner)
        | st.builds("(-{})".format, inner)
    ),
    max_leaves=6,
)


@given(ARITHMETIC)
def test_dropping_brackets_changes_no_value(write, text):
    model = opened(write(f"h = 5; x = {text};" + unit(more="metric m(x);"), "m.mry"))[0]
    assert value(model, "m") == pytest.approx(eval(text.replace("^", "**"), {"h": 5}), abs=1e-12)


WHOLE = (
    "life = 9; t = 2 * life;"
    + unit('delay = (type = "Deterministic", parameters = (Value = life)), guard = "#off<1"')
    + diagram(f"hierarchy h(availability = x); koon K(k = 1, n = 2, mttf = 3); {TOP}")
    + diagram(
        "hierarchy h(availability = solve(Top, av)); top h; metric r = reliability(time = t);", "B"
    )
    + 'main { x = solve(Unit, av); for i in range(1, 2) { t = i; } println("" .. solve(B, r)); }'
)


@given(damaged(WHOLE))
def test_damaged_scripts(write, text):
    gives_a_result_or_our_error(write(text, "damaged.mry"))
