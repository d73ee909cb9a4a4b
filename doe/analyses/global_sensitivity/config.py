"""The campaign keys of global sensitivity analysis."""

from typing import Annotated

from doe.campaign.schema import AnalysisConfig, Seed, count
from doe.language import schema
from doe.language.schema import Dotted, Flag, Section, Texts
from doe.language.source import Table


class GlobalSection(Section):
    """The table [global]."""

    method: Texts = []
    """One method or a list, such as "sobol" (the default), "shapley" or "morris"."""
    samples: Annotated[int, count(2, 2**20)] | None = None
    """The base count of samples, which each method multiplies; of a table, the most runs used."""
    seed: Seed = 0
    """Chooses the samples."""
    second_order: Flag = True
    """Whether Sobol indices of pairs are estimated."""
    transform: Annotated[str, schema.choice("none", "log")] = "none"
    """Of the responses, before the indices are estimated."""
    groups: Dotted = Table()
    """Name = a list of factors, which are ranked as one."""
    surrogate: Flag | None = None
    """Whether Sobol and Shapley indices come from a polynomial fitted to `samples` points."""


class Config(AnalysisConfig):
    """The key that this analysis adds to a campaign file."""

    global_: Annotated[GlobalSection | None, schema.key("global")] = None
    """Global sensitivity over the factors' ranges or distributions, or over a table's runs."""
