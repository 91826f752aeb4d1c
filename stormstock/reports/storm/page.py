"""The advice as one web page that needs no other file."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from stormstock.reports.storm import advice_words, winds_words
from stormstock.results.storm import AdviceResult

TEMPLATES = Environment(
    loader=PackageLoader("stormstock.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def advice_page(result: AdviceResult, map_uri: str | None) -> str:
    """The page, with the map if there is one, given as a data URI."""
    return TEMPLATES.get_template("advice.html").render(
        document=result, map_uri=map_uri, words=advice_words, winds=winds_words
    )
