"""A result's summary as a piece of HTML, for a notebook."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from lpmdp.report.summaries import summarise
from lpmdp.results.base import Result

TEMPLATES = Environment(
    loader=PackageLoader("lpmdp.report", "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
)


def as_html(result: Result) -> str:
    return TEMPLATES.get_template("fragment.html").render(summary=summarise(result), result=result)
