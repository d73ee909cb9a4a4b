"""The JSON Schemas of our files, made from the sections that read them."""

import ast
import inspect
import itertools
import json
import sys
import tomllib
from importlib.resources import files
from pkgutil import resolve_name

from doe.campaign.designing import KINDS as DESIGNS
from doe.campaign.designing import SHORT_NAMES
from doe.campaign.registry import campaign_schema, configs
from doe.core.formalisms import FORMALISMS
from doe.language.errors import unknown
from doe.language.json_schema import of_section
from doe.language.schema import Shape

NAMES = ("campaign", "model", *FORMALISMS)


def schema_text(name: str) -> str:
    """Return the JSON Schema of a campaign, of any model, or of one kind of model."""
    if name not in NAMES:
        raise unknown("schema", name, NAMES, None)
    head = {"$schema": "http://json-schema.org/draft-04/schema#", "title": f"doe {name} file"}
    return json.dumps(head | _shape(name), indent=1) + "\n"


def descriptions() -> dict[str, dict[str, str]]:
    """Return what an editor shows for each key, by the name of its section's class."""
    found = tomllib.loads((files("doe.campaign") / "key_descriptions.toml").read_text("utf-8"))
    for config in configs():
        for node in ast.parse(inspect.getsource(sys.modules[config.__module__])).body:
            if isinstance(node, ast.ClassDef) and (docstrings := _key_docstrings(node)):
                name = "CampaignSections" if node.name == config.__name__ else node.name
                found.setdefault(name, {}).update(docstrings)
    return found


def _key_docstrings(section: ast.ClassDef) -> dict[str, str]:
    """Return the docstring under each key of a section's class."""
    found = {}
    for pair in itertools.pairwise(section.body):
        match pair:
            case ast.AnnAssign(ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                found[key.removesuffix("_")] = " ".join(text.split())
    return found


def _shape(name: str) -> Shape:
    if name == "model":
        return {"oneOf": [_shape(kind) for kind in FORMALISMS]}
    if name == "campaign":
        shape = of_section(campaign_schema(), descriptions())
        shape["properties"]["design"]["properties"]["kind"]["enum"] = [*DESIGNS, *SHORT_NAMES]
    else:
        shape = of_section(resolve_name(FORMALISMS[name].schema), descriptions())
        shape["properties"]["kind"]["enum"] = [name]
    return shape
