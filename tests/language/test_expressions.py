import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import doe
from doe.language.parser import parse
from doe.language.source import Scalar
from tests.helpers import UNIT, close, rbd, read_toml, value


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("1/880 h", 1 / 880),
        ("10 - 3 - 2", 5),
        ("24 / 4 / 2 * 3", 9),
        ("90 min + 9 s", 1.5025),
        ("1 y / 10 d", 36.5),
        ("10/min", 600),
        ("10/min(4, 5)", 2.5),
        ("1_000.5e-1", 100.05),
        ("not 1 == 2 and 3 > 2", 1),
        ("1 or 0 and 0", 1),
        ("(2 > 1) + (2 >= 2) + (1 /= 2) + (1 <> 1) + (1 = 1)", 4),
        ("NOT(1=2)AND(0)OR(1)", 1),
        ("IF(mu>1):(10) ELSE(20)", 10),
        ("IF(mu>5):(10) IF(mu>1):(15) ELSE(20)", 15),
        ("if(0, 1/0, 7)", 7),
        ("max(1, 5, 3) + min(2, -1) + abs(-2) + floor(2.7) + ceil(2.1)", 11),
        ("log(exp(2)) + log10(1000) + sqrt(16)", 9),
        ("floor(0.29 * 100) + (0.1 + 0.2 == 0.3)", 30),
        ("1 - exp(-1e-20)", 1e-20),
        ("1 - (1 - 1e-30)^2", 2e-30),
        ("1 - 0.999999999", 1e-9),
        ("sum(i^2 for i in 1..4 if i != 2)", 26),
        ("1/0", math.inf),
    ],
)
def test_value(load, text, expected):
    assert value(load(UNIT), text) == close(expected)


def test_undefined_does_not_pass_as_false(load):
    assert math.isnan(value(load(UNIT), "if(0/0 > 1, 1, 2)"))


def test_any_name_is_allowed(load):
    names = [
        "lambda",
        "C",
        "P",
        "E",
        "λ",
        "mttf",
        "s",
        "d",
        "y",
        "h",
        "min",
        "if",
        "for",
        "in",
        "t",
    ]
    lines = "\n".join(f'"{name}" = {i + 1}' for i, name in enumerate(names))
    model = load(
        rbd(
            {"a": 'mttf = "total + 2 h"'},
            "a",
            f'[parameters]\ntotal = "{"+".join(names)}"\n{lines}',
        )
    )
    assert value(model, "mttf") == close(sum(range(1, len(names) + 1)) + 2, 1e-9)
    assert value(model, "P + E * λ + 10/(h)") == 3 + 4 * 5 + 1
    with pytest.raises(doe.InputError, match=r"could be a rate[\s\S]*10/\(1 h\)"):
        value(model, "10/h")


def test_numbers_are_in_the_files_unit(load):
    model = load(rbd({"a": 'mttf = "2 d", mttr = 30'}, "a", 'time_unit = "min"'))
    assert value(model, "mean_up_time") == close(2880)
    assert value(model, "downtime") == close(8760 * 30 / 2910)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 < 2 < 3", "do not chain"),
        ("2 ** 3", r"a\^b"),
        ("(1 + 2", "ends too early"),
        ("3 fortnights", "the units are"),
        ("__import__('os')", "unexpected"),
        ("sqr(4)", 'did you mean "sqrt"'),
        ("availabilty", 'did you mean "availability"'),
        ("#up", r"P\{"),
        ("P{#upp > 0}", 'did you mean "up"'),
        ("P{up > 0}", "#up"),
        ("reliability", r"reliability\(100 h\)"),
        ("throughput(fail)", 'did you mean "fails"'),
        ("reliability(-1)", "not negative"),
        ("-" * 500 + "1", "nested"),
    ],
)
def test_errors_offer_a_way_out(load, text, words):
    with pytest.raises(doe.InputError, match=words):
        value(load(UNIT), text)


_PIECES = [*"()[]{},.:#+-*/^=<>? ", "1", "2.5e3", " h", "lam", "up", "if", "IF", "ELSE", "and"]
_PIECES += ["for", "in", "..", "sum", "P", "E", "availability", "piecewise", "throughput", "i"]


@given(
    st.lists(st.lists(st.sampled_from(_PIECES), max_size=8).map("".join), min_size=20, max_size=20)
)
def test_any_text_gives_a_number_or_our_error(load, texts):
    model = load(UNIT)
    for text in texts:
        try:
            assert isinstance(value(model, text), float)
        except doe.DoeError as error:
            assert error.cause


@given(
    st.recursive(
        st.integers(1, 9).map(str),
        lambda inner: st.tuples(inner, st.sampled_from("+-*/"), inner, st.booleans()).map(
            lambda p: ("({} {} {})" if p[3] else "{} {} {}").format(*p)
        ),
        max_leaves=8,
    )
)
def test_arithmetic_agrees_with_python(load, text):
    try:
        expected = eval(text)
    except ZeroDivisionError:
        return
    assert value(load(UNIT), text) == pytest.approx(expected, abs=1e-9)


def test_positions_survive_every_form_of_toml(write):
    text = '# [x]\na = "]#,"  # c\n"b.c" . d = [\n  1, # no\n  { e = \'x\' },\n]\n[[s]]\nf = 1\n'
    text += '[[s]]\n[s.g]\nh = """\n1 +\n oops"""\n'
    table = read_toml(write(text))
    assert table["b.c"]["d"][1]["e"].location.line == 5
    assert table["s"][0]["f"].location.line == 8
    where = parse(table["s"][1]["g"]["h"]).operands[1].location
    assert (where.line, where.text[where.column :][: where.width]) == (13, "oops")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "unit.toml"
    path.write_bytes(
        UNIT.replace("lam", "razão")
        .replace("razão =", '"razão" =')
        .replace("\n", "\r\n")
        .encode(encoding)
    )
    assert value(doe.load(path), "razão * mttf") == close(1)


def test_a_long_sum_is_not_deep():
    assert len(parse(Scalar.typed("+".join(["1"] * 5000), "test")).operands) == 5000
