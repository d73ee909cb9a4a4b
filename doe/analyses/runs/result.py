"""The results of the design's runs."""

from collections.abc import Sequence

from doe.analyses.stored import Stored
from doe.campaign.records import Record


class Result(Stored):
    """What this analysis adds to `results.json`."""

    design: Record | None = None
    runs: Sequence[Record] | None = None
    """These stay plain data, or `LongRuns`, since there may be a million of them."""
