"""The roles of a table's columns."""

from dataclasses import field

from doe.analyses.stored import Stored


class Column(Stored):
    """One column, what it is taken for, and why."""

    name: str
    role: str
    reason: str
    otherwise: str = ""
    """Where the data allow another reading: how to ask for it."""


class SplitPlot(Stored):
    """Why the rows look like a split-plot, and how to have them analysed as one."""

    reason: str
    otherwise: str


class Result(Stored):
    """What this analysis adds to `results.json`."""

    columns: list[Column] = field(default_factory=list)
    split_plot: SplitPlot | None = None
