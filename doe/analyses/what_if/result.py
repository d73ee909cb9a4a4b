"""The results of the what-if panel."""

from typing import Any

from doe.analyses.stored import Inline, Stored
from doe.campaign.records import Record

TOLERANCE = 0.02
"""The relative error that an interpolated value may have."""
MARGIN = 2
"""Unchecked points can be worse, so the largest error that was measured counts so many times."""
_MOST_NUMBERS = 1_000_000  # about 3 MB of the page


def page_holds(design: Record, responses: int) -> bool:
    """Whether the page can carry every run of the `design` of the results.

    A response's value takes ten times the room of a stop's number, and a level twenty times.
    """
    levels = sum(each.get("distinct", len(each["levels"])) for each in design["factors"])
    room = design["runs"] * (len(design["factors"]) + 10 * responses) + 20 * levels
    return bool(room <= _MOST_NUMBERS)


class SliderSummary(Stored):
    """One slider. It has either the `levels` of its stops, or a range."""

    name: str
    levels: list[Any] | None = None
    """None among them stands for what the model itself has, such as a list or a file."""
    low: float | None = None
    high: float | None = None
    log: bool | None = None
    integer: bool | None = None
    start: Any
    """The number of a stop, or a value in the range."""


class Check(Stored):
    """The errors of an interpolant, at points that it was not built from."""

    built_from: int
    unsolved: int
    checked_at: int
    relative: bool
    largest_error: float
    median_error: float
    least: float
    most: float


class Polynomial(Stored):
    """An `Interpolant`, as the page's script evaluates it."""

    transform: str
    scale: float
    terms: list[Any]
    coefficients: list[float]


class Response(Stored):
    """One response, less its baseline. It has a polynomial only if that passed its check."""

    baseline: float
    check: Inline[Check | None] = None
    polynomial: Inline[Polynomial | None] = None
    table: list[float] | None = None
    """The value at every combination, if all sliders have stops and all were solved."""
    at_start: float
    at_ends: list[list[float]]
    """With each slider alone at either end. It is NaN where that point was not solved."""


class Panel(Stored):
    """The sliders, and the responses that follow them."""

    source: str
    factors: list[SliderSummary]
    responses: dict[str, Response]
    left_out: dict[str, str]
    starts_at_base: bool = False
    further_runs: list[Record] | None = None
    """Points that were solved beside the runs. Each names only the factors that left their start.

    Results of the first release lack this key, and their polynomials had no check to pass.
    """


class Result(Stored):
    """What this analysis adds to `results.json`."""

    what_if: Panel | None = None
