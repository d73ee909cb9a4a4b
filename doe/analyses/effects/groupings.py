"""The random effects that one response's runs can be fitted with."""

from __future__ import annotations

import numpy as np

from doe.analyses.effects.fitting import Fitting
from doe.language.errors import InputError, listing
from doe.numerics.autodiff import Array
from doe.stats.mixed.likelihood import MOST_CROSSED
from doe.stats.mixed.model import MixedModel
from doe.stats.mixed.problem import TooLarge, crossed
from doe.stats.regression import Fit


def groupings(fitting: Fitting) -> dict[str, Array]:
    """Return the groups of each random effect. One that adds nothing gets a note instead."""
    found: dict[str, Array] = {}
    for name, numbers in fitting.design.random.items():
        groups = np.unique(numbers, return_inverse=True)[1]
        count = int(groups.max()) + 1
        twins = (
            x for x, own in found.items() if crossed(own, groups).nnz == own.max() + 1 == count
        )
        if not fitting.noisy:
            reason = "the runs are taken as exact"
        elif count == 1:
            reason = "all the runs are in one of its groups"
        elif count == len(groups):
            reason = "each of its groups is one run, so its variance is part of the residual"
        elif twin := next(twins, None):
            reason = f"it has the same groups as {twin}, whose variance includes its own"
        else:
            found[name] = groups
            continue
        fitting.notes.append(f"The random effect {name} is not fitted, since {reason}.")
    if found and fitting.options.select != "none":
        raise InputError(
            f"forward selection needs independent runs, and these are grouped by {listing(found)}",
            fitting.options.key_location("select"),
            "list the terms instead, or let reduce choose them",
        )
    return found


def mixed_model(fitting: Fitting, fit: Fit, groups: dict[str, Array]) -> MixedModel:
    try:
        return MixedModel(fit, groups)
    except TooLarge:
        options = fitting.options
        raise InputError(
            f"{' and '.join(groups)} are too large to fit as random effects: the data are "
            f"unbalanced, and two of them are crossed with over {MOST_CROSSED:,} groups each",
            options.random[0].location if options.random else None,
            "name fewer random effects, or analyse a part of the table",
        ) from None
