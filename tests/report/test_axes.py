"""Ticks, and the texts beside bars."""

from decimal import Decimal

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from matplotlib.colors import to_hex

from doe.document.figures import bars, style


def ticks_between(low, high, scale="linear"):
    with style.styled():
        _, axes = style.single(2)
        axes.set(xscale=scale, xlim=(low, high))
        style.numeric_axis(axes.xaxis)
        places = axes.xaxis.get_major_locator()()
        texts = axes.xaxis.get_major_formatter().format_ticks(places)
    return [(x, text) for x, text in zip(places, texts, strict=True) if low <= x <= high]


@given(st.floats(-15, 15), st.floats(-12, 3), st.sampled_from([1, -1]))
@example(12, -12, 1)
@example(12, -9, 1)
def test_ticks_are_true_distinct_and_in_one_format(magnitude, relative_width, sign):
    start = sign * 10**magnitude
    width = abs(start) * 10**relative_width
    ticks = ticks_between(start, start + width)
    texts = [text for _, text in ticks]
    assert len(set(texts)) == len(texts) > 1
    assert len({text.partition("e")[2] for text in texts if text != "0"}) == 1
    for place, text in ticks:
        read = Decimal(text.replace("−", "-").replace(",", ""))
        assert abs(float(read) - place) < width / 100


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (0.9e-6, 1.1e-2, ["1e−6", "1e−5", "1e−4", "1e−3", "1e−2"]),
        (0.9, 11_000, ["1", "10", "100", "1,000", "10,000"]),
        (0.009, 0.11, ["0.01", "0.02", "0.05", "0.1"]),
    ],
)
def test_a_log_axis_has_one_format(low, high, expected):
    assert [text for _, text in ticks_between(low, high, "log")] == expected


@pytest.mark.parametrize("inches", [3.5, style.WIDTH])
def test_a_text_stands_on_the_side_of_its_bar_and_inside_the_chart(inches):
    with style.styled(inches):
        figure = bars.ranked_bars(["a", "pump", "c"], [-3, 1, -0.1], ["−3.000", "+1", "−0.1"], "x")
        figure.draw_without_rendering()
        axes = figure.axes[0]
        frame = axes.get_window_extent()
        for bar, text in zip(axes.patches, axes.texts, strict=True):
            own, box = bar.get_window_extent(), text.get_window_extent()
            negative = bar.get_width() < 0
            assert box.x1 <= own.xmin if negative else box.x0 >= own.xmax
            assert frame.x0 <= box.x0 and box.x1 <= frame.x1
            colour = style.NEGATIVE if negative else style.POSITIVE
            assert to_hex(bar.get_facecolor()) == colour.lower()
