"""Starts a project folder, with the example or other files. Nothing is ever overwritten."""

from collections.abc import Mapping
from pathlib import Path

from stormstock.errors import InputError
from stormstock.inputs.folders import TABLE_SUFFIXES, find_file, find_table
from stormstock.resources import DATA


def write_example(folder: Path, name: str = "example") -> list[Path]:
    """Copy the example, or the "tutorial" exports, into `folder`, and return the new files."""
    return write_new_files(folder, _bundled(name))


def demo_business() -> dict[str, Path]:
    """The example's files by name, with the demo's depots, fleet and stock laid over them."""
    return _bundled("example") | _bundled("demo/places")


def _bundled(folder: str) -> dict[str, Path]:
    return {path.name: path for path in sorted((DATA / folder).iterdir()) if path.is_file()}


def write_demo_business(folder: Path) -> None:
    write_new_files(folder, demo_business())


def write_new_files(folder: Path, contents: Mapping[str, bytes | Path]) -> list[Path]:
    """Write each name's bytes, or a copy of its file. If any name is taken, none is written."""
    try:
        new = {name: each for name, each in contents.items() if not _in_place(folder, name, each)}
        if folder.is_dir() and (taken := [p.name for name in new if (p := _holder(folder, name))]):
            raise InputError(
                f"{folder} already has {', '.join(taken)}, so nothing was written. "
                "Choose a new or empty folder."
            )
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in new.items():
            with (folder / name).open("xb") as copy:
                copy.write(content.read_bytes() if isinstance(content, Path) else content)
    except OSError as error:
        raise InputError(
            f"The files cannot be written to {folder} ({error.strerror}). Choose another folder."
        ) from None
    return [folder / name for name in new]


def _in_place(folder: Path, name: str, content: bytes | Path) -> bool:
    """Whether the file to be copied is the very one that the folder has under that name."""
    if not isinstance(content, Path) or not folder.is_dir():
        return False
    holder = _holder(folder, name)
    return holder is not None and holder.exists() and holder.samefile(content)


def _holder(folder: Path, name: str) -> Path | None:
    """The folder's file that already takes this name, if any."""
    # A table in another format counts too: two files for it would stop the project from loading.
    path = Path(name.lower())
    is_table = path.suffix in TABLE_SUFFIXES
    return find_table(folder, path.stem) if is_table else find_file(folder, path.name)
