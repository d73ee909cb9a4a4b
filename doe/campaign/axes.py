"""The values along which a curve is computed."""

import numpy as np

from doe.campaign.factors import FactorReader
from doe.campaign.schema import AxisSection
from doe.designs.design import Factor, tidy
from doe.language.errors import InputError, Location


def read_axis(section: AxisSection, name: str, location: Location, reader: FactorReader) -> Factor:
    """Return the axis as a factor whose levels are its values."""
    key = section.one_of("values", "range")
    where = section.key_location(str(key))
    if section.values is not None:
        section.forbid('goes with "range"', "points")
    given = reader.listed(name, section.values or section.range or [], location)
    if not given.levels:
        raise InputError("there are no values", where, "give at least one")
    if section.scale == "log" and not (given.numeric and min(given.levels) > 0):
        raise InputError(
            "a log scale needs positive values", where, "start above 0, or remove the scale"
        )
    if key == "values":
        return given
    if len(given.levels) != 2 or not given.numeric or not np.isfinite(given.levels).all():
        raise InputError(
            "a range is two finite numbers", where, 'write range = [1, 100] or ["2 h", "10 d"]'
        )
    spaced = np.geomspace if section.scale == "log" else np.linspace
    values = [
        float(f"{value:.15g}") for value in spaced(given.levels[0], given.levels[1], section.points)
    ]
    if reader.typed([given])[0].integer:
        values = list(dict.fromkeys(float(round(value)) for value in values))
    return Factor(given.name, [tidy(value) for value in values], location, values)
