"""What `reproduce` finds."""

from dataclasses import dataclass

from stormstock.results.base import Result


@dataclass(frozen=True)
class Figure:
    """A number as the dissertation prints it, if it does, and as stormstock computes it."""

    name: str
    printed: int | float | None  # Whole numbers stay whole in JSON.
    computed: int | float
    note: str = ""


class Reproduction(Result):
    figures: list[Figure]
