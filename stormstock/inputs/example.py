"""Writes the example project, for the planner to edit."""

import shutil
from pathlib import Path

from stormstock.errors import InputError
from stormstock.inputs.folders import find_file, find_table
from stormstock.resources import DATA


def write_example(folder: Path) -> list[Path]:
    """Copy the example into `folder`, and return the new files. Nothing is ever overwritten."""
    sources = sorted(path for path in (DATA / "example").iterdir() if path.is_file())
    try:
        if folder.is_dir() and (taken := _names_taken(folder, sources)):
            raise InputError(
                f"{folder} already has {', '.join(taken)}, so nothing was written. "
                "Choose a new or empty folder."
            )
        folder.mkdir(parents=True, exist_ok=True)
        for source in sources:
            with (folder / source.name).open("xb") as copy:
                copy.write(source.read_bytes())
    except OSError as error:
        raise InputError(
            f"The example cannot be written to {folder} ({error.strerror}). Choose another folder."
        ) from None
    return [folder / source.name for source in sources]


def write_demo_business(folder: Path) -> None:
    """Write the example, and give it the demo's depots, lanes and stock by site."""
    write_example(folder)
    for source in (DATA / "demo/places").glob("*.csv"):
        shutil.copyfile(source, folder / source.name)


def _names_taken(folder: Path, sources: list[Path]) -> list[str]:
    # A workbook counts too: a CSV file written beside it would stop the project from loading.
    found = (
        find_table(folder, source.stem)
        if source.suffix == ".csv"
        else find_file(folder, source.name.lower())
        for source in sources
    )
    return [path.name for path in found if path]
