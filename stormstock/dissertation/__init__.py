"""The worked examples of Taskin (2008), computed by the code that plans."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """A number as the dissertation prints it, if it does, and as stormstock computes it."""

    name: str
    printed: float | None
    computed: float
    note: str = ""
