"""stormstock reproduce"""

from argparse import Namespace

from cli.terminal import table
from stormstock.dissertation import chapter2, chapter3, chapter4
from stormstock.results.evaluation import Reproduction


def run(_: Namespace) -> Reproduction:
    chapters = (chapter2, chapter3, chapter4)
    figures = [figure for chapter in chapters for figure in chapter.figures()]
    return Reproduction(figures=figures)


def show(result: Reproduction) -> None:
    rows = [
        (figure.name, _number(figure.printed), _number(figure.computed), figure.note)
        for figure in result.figures
    ]
    table("Taskin (2008), recomputed", ("Figure", "Printed", "Computed", "Note"), rows)


def _number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.{5 if abs(value) < 1 else 2}f}".rstrip("0").rstrip(".")
