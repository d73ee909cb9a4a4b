"""A campaign, read and checked, before anything is solved."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path

from doe.campaign.designing import design_of
from doe.campaign.factors import FactorReader
from doe.campaign.sections import CampaignSections
from doe.designs.design import Design, Factor
from doe.formats.model_file import load_model
from doe.language import schema
from doe.language.errors import InputError, Location
from doe.language.files import shown
from doe.language.source import Scalar, Table, read_toml
from doe.model.model import Model


class Campaign:
    def __init__(self, table: Table, path: Path | None = None) -> None:
        if "kind" in table and "responses" not in table:
            hint = 'solve it with doe eval, or write a campaign with model = "this file"'
            raise InputError("this is a model, not a campaign", table.location, hint)
        self.sections = sections = CampaignSections.read(table)
        self.file = shown(path) if path else None
        self.name = path.stem if path else "campaign"
        self.folder = path.parent if path else Path()
        self.notes: list[str] = []
        self.responses = list(
            {response.value: response for response in sections.responses}.values()
        )
        if not self.responses:
            hint = 'write responses = ["unavailability"]'
            raise InputError("there are no responses", sections.key_location("responses"), hint)
        sections.one_of("model")
        self.model = self.load(sections.model)
        self.base = self.model.point(sections.set)
        self.factor_reader = FactorReader(self.model, self.base, self.responses, self.notes)

    @classmethod
    def read(cls, path: Path) -> Campaign:
        return cls(read_toml(path), path)

    @property
    def title(self) -> str:
        return self.sections.title or self.model.title or self.name

    def load(self, written: Scalar) -> Model:
        if isinstance(written, Scalar) and isinstance(written.value, Model):
            return written.value
        return load_model(self.folder / schema.text(written).value, written.location)

    @cached_property
    def factors(self) -> list[Factor]:
        return self.factor_reader.read(self.sections.factors)

    def varied(self, asked_at: Location) -> list[Factor]:
        """The factors, for an analysis that needs some."""
        factors = self.factors or [each for each in self.design.factors if len(each.levels) > 1]
        if not factors:
            raise InputError(
                "this analysis needs factors", asked_at, 'add [factors], or factors = "±20%"'
            )
        return factors

    @cached_property
    def design(self) -> Design:
        return design_of(self)
