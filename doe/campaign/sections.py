"""The layout of a campaign file."""

from __future__ import annotations

from typing import Annotated, Any

from doe.analysis import importance
from doe.language import schema
from doe.language.schema import Dotted, Flag, Format, Section, Text, Texts, Title, Whole
from doe.language.source import Items, Scalar, Table

Written = Annotated[Any, schema.reader(lambda value: value)]
"""Read later, when the model is known."""
Values = Annotated[list[Any], schema.reader(schema.items)]
Scale = Annotated[str, schema.choice("linear", "log")]
Mark = Annotated[str, schema.choice(".", ",")]


def _count(least: int, most: int) -> Any:
    def read(value: Any) -> int:
        number: int = schema.scalar(
            value, (int,), f"a whole number from {least:,} to {most:,}"
        ).value
        if not least <= number <= most:
            raise schema.expected(f"a whole number from {least:,} to {most:,}", value)
        return number

    return schema.reader(read)


Seed = Annotated[int, _count(0, 2**32 - 2)]


def _factors(value: Any) -> Scalar | Table:
    if isinstance(value, Items):
        raise schema.expected('a table of name = [levels], or text such as "±20%"', value)
    return (
        value.flattened(frozenset({"levels", "distribution"}))
        if isinstance(value, Table)
        else schema.text(value)
    )


class FactorSection(Section):
    levels: Written = None
    scale: Scale = "linear"
    distribution: Text | None = None


class DesignSection(Section):
    kind: Text | None = None
    runs: Whole | None = None
    resolution: Whole | None = None
    generators: Texts | None = None
    file: Text | None = None
    sheet: Title | None = None
    decimal: Mark | None = None


class SensitivitySection(Section):
    measure: Texts = []
    steps: Flag | None = None


class AxisSection(Section):
    values: Values | None = None
    range: Values | None = None
    scale: Scale = "linear"
    points: Annotated[int, _count(2, 100_000)] = 25


class ImportanceSection(Section):
    measure: Texts = []
    by: Annotated[str, schema.choice(*importance.MEASURES)] = "criticality"
    times: AxisSection | None = None


class SweepSection(AxisSection):
    parameter: Text
    series: Dotted = Table()
    models: Texts = []
    responses: Texts = []


class RangesSection(Section):
    points: Annotated[int, _count(2, 1000)] = 9


class GlobalSection(Section):
    method: Texts = []
    samples: Annotated[int, _count(2, 2**20)] | None = None
    seed: Seed = 0
    second_order: Flag = True
    transform: Annotated[str, schema.choice("none", "log")] = "none"


class UncertaintySection(Section):
    samples: Annotated[int, _count(16, 2**20)] = 1024
    seed: Seed = 0


class OptionSection(Section):
    to: Written
    cost: Written


class ImproveSection(Section):
    target: Text | None = None
    parameters: Texts | None = None
    duplicate: Texts | None = None
    costs: Annotated[
        Table, schema.reader(lambda v: schema.table(v).flattened(frozenset({"to", "cost"})))
    ] = Table()


class CampaignSections(Section):
    format: Format = schema.FORMAT
    title: Title = ""
    model: Written = None
    responses: Texts
    set: Dotted = Table()
    factors: Annotated[Scalar | Table, schema.reader(_factors)] = Table()
    design: DesignSection | None = None
    sensitivity: SensitivitySection | None = None
    importance: ImportanceSection | None = None
    sweep: list[SweepSection] = []
    ranges: RangesSection | None = None
    global_: Annotated[GlobalSection | None, schema.key("global")] = None
    uncertainty: UncertaintySection | None = None
    improve: ImproveSection | None = None
