"""The report as one page that needs no network."""

import re
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup


def render(document: dict[str, Any]) -> str:
    environment = Environment(
        loader=PackageLoader("doe.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    figures = {name: _inline(name, svg) for name, svg in document["figures"].items()}
    return environment.get_template("report.html").render(document | {"figures": figures})


def _inline(name: str, svg: str) -> Markup:
    """Ids are made unique within the page. Only tags are changed, never a user's text."""

    def tag(found: re.Match[str]) -> str:
        own = re.sub(r'( id="|url\(#|href="#)', rf"\g<1>{name}-", found[0])
        return re.sub(r' xmlns(:\w+)?="[^"]*"', "", own)

    body = re.sub(r"<!--.*?-->", "", svg[svg.index("<svg") :], flags=re.DOTALL)
    return Markup(re.sub(r"<[^>]*>", tag, body))
