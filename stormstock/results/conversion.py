"""What `convert` did to the warehouse."""

from stormstock.results.base import Result


class Conversion(Result):
    converted: bool
    backup: str | None
