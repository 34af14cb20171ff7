"""A summary as HTML."""

import re
from collections.abc import Sequence

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from lpmdp.display.summary import Summary


def _prose(text: str) -> Markup:
    """Escaped, with a `command` as code, and a long.dotted.key free to break at its dots."""
    safe = re.sub(r"`([a-z][a-z -]*)`", r"<code>\1</code>", str(escape(text)))
    return Markup(re.sub(r"(?<=[a-z]\.)(?=[a-z]{4})", "<wbr>", safe))


TEMPLATES = Environment(
    loader=PackageLoader("lpmdp.display", "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
)
TEMPLATES.filters["prose"] = _prose


def as_html(summary: Summary, warnings: Sequence[str]) -> str:
    """A piece of a page, for a notebook."""
    return TEMPLATES.get_template("fragment.html").render(summary=summary, warnings=warnings)
