"""A result's summary as a piece of HTML, for a notebook."""

import re

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from lpmdp.report.summaries import summarise
from lpmdp.results.base import Result


def _prose(text: str) -> Markup:
    """Escaped, with a `command` as code, and a long.dotted.key free to break at its dots."""
    safe = re.sub(r"`([a-z][a-z -]*)`", r"<code>\1</code>", str(escape(text)))
    return Markup(re.sub(r"(?<=[a-z]\.)(?=[a-z]{4})", "<wbr>", safe))


TEMPLATES = Environment(
    loader=PackageLoader("lpmdp.report", "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
)
TEMPLATES.filters["prose"] = _prose


def as_html(result: Result) -> str:
    return TEMPLATES.get_template("fragment.html").render(summary=summarise(result), result=result)
