"""Reports at the extremes. No text may overlap another or leave its figure, and none is empty."""

import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import doe
from doe.analyses.effects import section as effects
from doe.analyses.findings import findings_of
from doe.analyses.one_at_a_time import section as ranges
from doe.document.figures import style
from doe.report import compose
from tests.helpers import UNIT, rbd

EVERY_ANALYSIS = {
    "ranges": {},
    "global": {"method": ["sobol", "morris"], "samples": 64},
    "uncertainty": {"samples": 64},
}
LONG = [
    "mean_time_between_failures_of_the_primary_coolant_circulation_pump_in_hall_north",
    "mean_time_between_failures_of_the_primary_coolant_circulation_pump_in_hall_south",
    "Среднее_время_восстановления_главного_циркуляционного_насоса",
    "一次冷却材循環ポンプの平均修復時間と予備品の調達にかかる時間",
    "WWWMMMWWWMMMWWWMMMWWWMMMWWWMMMWWWMMMWWWMMM",
]
RESPONSE = "expected_yearly_hours_without_cooling_in_either_hall_of_the_reprocessing_plant"


def one_factor(load):
    sweep = [{"parameter": "lam", "range": [0.001, 0.1]}]
    factors = {"lam": [0.01, 0.02]}
    given = {"model": load(UNIT), "responses": ["availability"], "factors": factors, "sweep": sweep}
    return given | EVERY_ANALYSIS | {"improve": {"target": "downtime <= 20"}}


def thirty_factors(load):
    blocks = {f"unit_{i}": f"mttf = {900 + 170 * i}, mttr = {1 + i % 4}" for i in range(15)}
    names = list(blocks)
    model = load(
        rbd(blocks, f"series({', '.join(names[:11])}, k_of_n(3, {', '.join(names[11:])}))")
    )
    return {"model": model, "responses": ["availability"], "factors": "±20%"} | EVERY_ANALYSIS


def long_names(load):
    halls = [
        f"pumps_that_are_running_and_delivering_coolant_to_the_hall_{x}" for x in ("north", "south")
    ]
    lines = ['kind = "spn"', "[parameters]"]
    lines += [f'"{name}" = {x}' for name, x in zip(LONG, (900, 700, 5, 8, 1.5), strict=True)]
    lines += ["[places]", *(f"{hall} = 1\n{hall}_no_more = 0" for hall in halls), "[transitions]"]
    for hall, life, repair in zip(halls, LONG[:2], LONG[2:4], strict=True):
        down, time = f"{hall}_no_more", f"{repair} * {LONG[4]}"
        lines.append(f'{hall}_fail = {{ from = "{hall}", to = "{down}", mean = "{life}" }}')
        lines.append(f'{hall}_mended = {{ from = "{down}", to = "{hall}", mean = "{time}" }}')
    lines += ["[system]", f'up = "#{halls[0]} + #{halls[1]} > 0"', "[components]"]
    lines += [f'{hall} = "#{hall} > 0"' for hall in halls]
    lines += ["[measures]", f'{RESPONSE} = "downtime"']
    return EVERY_ANALYSIS | {
        "title": "Надёжность охлаждения, 冷却系の信頼性: "
        + "which of the many pumps matters most, " * 4,
        "model": load("\n".join(lines)),
        "responses": [RESPONSE],
        "factors": dict.fromkeys(LONG, "±30%"),
        "sweep": [{"parameter": LONG[3], "range": [1, 9], "series": {LONG[0]: [500, 900]}}],
        "importance": {"measure": "unavailability(t)", "times": {"range": [1, 50]}},
        "improve": {"target": f"{RESPONSE} <= 0.5"},
    }


def constant_response(load):
    model = load(UNIT.replace("mu = 2", "mu = 2\nidle = 1\nspare = 3\nother = 5"))
    return EVERY_ANALYSIS | {
        "model": model,
        "responses": ["availability", "0 * mttf"],
        "factors": {"idle": [1, 2], "spare": [3, 4], "other": [5, 6]},
        "sweep": [{"parameter": "idle", "range": [1, 2]}],
    }


def long_levels(_):
    from pandas import DataFrame

    suppliers = [
        f"Consolidated Pump and Valve Works of the {x} Province"
        for x in ("Northern", "Southern", "Eastern")
    ]
    levels = {
        LONG[0]: suppliers,
        LONG[3]: ["非常に長い水準の名前その一", "非常に長い水準の名前その二"],
        LONG[4]: [1.2345678e-7, 2.3456789e-7],
    }
    table = DataFrame(list(itertools.product(*levels.values())) * 2, columns=list(levels))
    table[RESPONSE] = 1e6 + np.arange(24) % 12 * 1e3 + np.random.default_rng(0).normal(0, 500, 24)
    return {"data": table, "responses": [RESPONSE]}


def every_plot(load):
    given = {key: long_names(load)[key] for key in ("model", "responses", "factors")}
    return given | {"analysis": {"plots": ["normal", "matrix", "cube", "contour", "surface"]}}


def many_levels(load):
    factors = {
        "lam": [1.2345e-7 * i for i in range(1, 6)],
        "mu": [10_000.5 * i for i in range(1, 9)],
    }
    factors["idle"] = ["1 min", "1 h", "1 d", "1 y"]
    model = load(UNIT.replace("mu = 2", "mu = 2\nidle = 1").replace('"mu"', '"mu / (1 + idle)"'))
    plots = {"plots": ["matrix", "contour", "surface"]}
    return {"model": model, "responses": ["availability"], "factors": factors, "analysis": plots}


def simulated(load):
    return {
        "model": load(UNIT),
        "responses": ["downtime"],
        "method": "simulation",
        "factors": {"lam": [0.05, 0.1], "mu": [1, 2]},
        "design": {"replicates": 3},
        "simulation": {"seed": 1, "precision": 0.1, "cross_check": True},
        "sweep": [{"parameter": "mu", "range": [1, 3], "points": 4}],
    }


def outlines_of_texts(figure, monkeypatch):
    """The corners of each text that is drawn. Axes keep more tick labels than they draw."""
    drawn, draw = {}, Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            box, angle = Text.get_window_extent(text, renderer), text.get_rotation()
            corners = box.corners()[[0, 1, 3, 2]] @ [1, 1j]
            if angle % 90:
                text.set_rotation(0)
                level = Text.get_window_extent(text, renderer).corners()[[0, 1, 3, 2]] @ [1, 1j]
                text.set_rotation(angle)
                corners = corners.mean() + (level - level.mean()) * np.exp(1j * np.radians(angle))
            drawn[text] = text.get_text(), corners

    FigureCanvasAgg(figure)
    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", record)
        figure.draw_without_rendering()
    return list(drawn.values())


def overlap(a, b):
    """By more than a pixel, along every side of either rectangle."""
    sides = [(x[i + 1] - x[i]) / abs(x[i + 1] - x[i]) for x in (a, b) for i in (0, 1)]
    shadows = [((a / side).real, (b / side).real) for side in sides]
    return all(min(p.max(), q.max()) - max(p.min(), q.min()) > 1 for p, q in shadows)


def faults(results, monkeypatch, width=style.WIDTH):
    found = []
    with style.styled(width):
        for block in compose.blocks_of(compose.build_sections(results), "figure"):
            if not (figure := block.get("figure")):
                continue
            texts, name = outlines_of_texts(figure, monkeypatch), block["name"]
            if not any(axes.has_data() for axes in figure.axes):
                found.append((name, "is empty"))
            for text, corners in texts:
                if not all(figure.bbox.padded(1).contains(x.real, x.imag) for x in corners):
                    found.append((name, "cuts off", text))
            for (first, a), (second, b) in itertools.combinations(texts, 2):
                if abs(a.mean() - b.mean()) < (abs(a[2] - a[0]) + abs(b[2] - b[0])) / 2 and overlap(
                    a, b
                ):
                    found.append((name, "overlaps", first, second))
    return found


CASES = [
    one_factor,
    thirty_factors,
    long_names,
    constant_response,
    long_levels,
    every_plot,
    many_levels,
    simulated,
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.__name__)
def test_no_text_overlaps_or_is_cut_off(case, load, monkeypatch):
    assert faults(dict(doe.run(case(load))), monkeypatch) == []


def test_shortened_names_stay_distinct():
    names = [f"Consolidated Pump Works of the {x} Province" for x in ("Northern", "Southern")]
    assert style.all_wrapped([*names, "Acme"], 14, 1) == ["…Northern…", "…Southern…", "Acme"]


def test_a_screening_design_says_what_its_charts_leave_out_or_confound(load):
    results = dict(doe.run(thirty_factors(load) | {"global": None, "uncertainty": None}))
    with style.styled():
        sections = [effects.build(results), ranges.build(results)]
    captions = {x["name"]: x["caption"] for x in compose.blocks_of(sections, "figure")}
    assert "The 15 largest of 30 factors" in captions["tornado-availability"]
    assert "cannot tell" in captions["interactions-availability"]
    found = findings_of(results)
    assert any("cannot tell" in each.text for _, each in [*found.opening, *found.others])


def test_the_check_finds_what_it_looks_for(monkeypatch):
    figure, axes = style.single(2)
    for x, angle in ((0.5, 0), (0.52, 40), (0.1, 0)):
        axes.text(x, 0.5, "label", rotation=angle)
    boxes = [corners for text, corners in outlines_of_texts(figure, monkeypatch) if text == "label"]
    assert [overlap(a, b) for a, b in itertools.combinations(boxes, 2)] == [True, False, False]
