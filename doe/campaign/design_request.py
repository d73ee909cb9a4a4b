"""What a design needs to know of its campaign."""

from dataclasses import dataclass
from pathlib import Path

from doe.campaign.factors import FactorReader
from doe.campaign.schema import AnalysisSection, CampaignSections
from doe.designs.design import Factor
from doe.engine.model import Model
from doe.engine.settings import Points
from doe.language.source import Scalar


@dataclass(frozen=True)
class DesignRequest:
    """The parts of a campaign from which its design is made."""

    sections: CampaignSections
    analysis: AnalysisSection
    factors: list[Factor]
    factor_reader: FactorReader
    responses: list[Scalar]
    model: Model | None
    base: Points
    folder: Path
    """The folder that paths are relative to."""

    @property
    def has_levels(self) -> bool:
        """Whether there are factors to plan with, and not just the names of a table's columns."""
        return bool(self.factors) and all(factor.levels for factor in self.factors)
