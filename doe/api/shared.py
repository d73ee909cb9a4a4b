"""The errors and text helpers that front ends share with the lower layers. None loads numpy."""

from doe._version import __version__ as VERSION
from doe.campaign.results import strict, to_json
from doe.language.encoding import BYTE_ORDER_MARK, readable
from doe.language.errors import (
    COMMAND_LINE,
    DoeError,
    InputError,
    SolveError,
    listing,
    nesting_checked,
)

__all__ = [
    "BYTE_ORDER_MARK",
    "COMMAND_LINE",
    "VERSION",
    "DoeError",
    "InputError",
    "SolveError",
    "listing",
    "nesting_checked",
    "readable",
    "strict",
    "to_json",
]
