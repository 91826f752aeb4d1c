"""The templates of all web pages, in which the planner's names are always escaped."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from stormstock.reports.orders import recorded_so_far
from stormstock.reports.storm import official
from stormstock.results.alerts import ABOUT_WARNINGS, HOLDS, REMARKS

Context = dict[str, Any]
"""What a template, or one of its blocks, is rendered with."""

TEMPLATES = Environment(
    loader=PackageLoader("stormstock.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.globals |= {"recorded_so_far": recorded_so_far, "HOLDS": HOLDS, "REMARKS": REMARKS}
TEMPLATES.globals |= {"ABOUT_WARNINGS": ABOUT_WARNINGS, "official": official}
