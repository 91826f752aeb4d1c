"""stormstock reproduce"""

from argparse import Namespace
from dataclasses import asdict

from cli.terminal import Document, table
from stormstock.dissertation import chapter2, chapter3, chapter4


def run(_: Namespace) -> Document:
    chapters = (chapter2, chapter3, chapter4)
    return {"figures": [asdict(figure) for chapter in chapters for figure in chapter.figures()]}


def show(document: Document) -> None:
    rows = [
        (figure["name"], _number(figure["printed"]), _number(figure["computed"]), figure["note"])
        for figure in document["figures"]
    ]
    table("Taskin (2008), recomputed", ("Figure", "Printed", "Computed", "Note"), rows)


def _number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.{5 if abs(value) < 1 else 2}f}".rstrip("0").rstrip(".")
