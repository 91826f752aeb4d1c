"""The advice as one web page that needs no other file."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from stormstock.reports.storm import advice_words, winds_document

TEMPLATES = Environment(
    loader=PackageLoader("stormstock.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def advice_page(document: dict[str, Any], map_uri: str | None) -> str:
    """The page, with the map if there is one, given as a data URI."""
    return TEMPLATES.get_template("advice.html").render(
        document=document, map_uri=map_uri, words=advice_words, winds=winds_document
    )
