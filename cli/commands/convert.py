"""stormstock convert"""

from argparse import Namespace
from pathlib import Path

from cli.terminal import say
from stormstock.results.project import Conversion
from stormstock.storage.warehouse import convert


def run(arguments: Namespace) -> Conversion:
    backup = convert(Path(arguments.project).expanduser().absolute())
    return Conversion(converted=bool(backup), backup=str(backup) if backup else None)


def show(result: Conversion) -> None:
    if result.converted:
        say(f"DuckDB 1.x can now open the warehouse. The old file is kept as {result.backup}.")
    else:
        say("DuckDB 1.x can open the warehouse already. Nothing was changed.")
