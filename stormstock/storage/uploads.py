"""Files that the planner has uploaded, which wait here until they are put in use."""

import re
import shutil
import time
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import BinaryIO, Literal
from uuid import UUID, uuid4

from pydantic import BaseModel

from stormstock.errors import InputError
from stormstock.files import UPLOADS, naming_the_file, read_state, write_whole

SUFFIXES = (".csv", ".xlsx", ".xls", ".txt", ".tsv", ".parquet")
_KEPT_SECONDS = 7 * 24 * 3600
_LONGEST_STEM = 60


class Choices(BaseModel):
    """What the planner has said of an upload. The last four are only for a new project.

    Attributes:
        tables: By file, the table that it is.
        headings: By file and column, as `[columns]` gives them.
        is_partial: Its stock is only some of the counts, and the others are to stay.
    """

    tables: dict[str, str] = {}
    headings: dict[str, dict[str, str]] = {}
    date_order: Literal["month", "day"] | None = None
    is_partial: bool = False
    name: str = ""
    zip_code: str = ""
    business: Literal["retail", "relief"] = "retail"
    storm_only: bool = False


@dataclass(frozen=True)
class Upload:
    """Files that are to be put in use together, in the project in `folder`."""

    folder: Path
    id: UUID

    @classmethod
    def new(cls, folder: Path) -> "Upload":
        for old in (folder / UPLOADS).glob("*"):
            if time.time() - old.stat().st_mtime > _KEPT_SECONDS:
                shutil.rmtree(old, ignore_errors=True)
        return cls(folder, uuid4())

    @property
    def files(self) -> list[Path]:
        return sorted((self._path / "files").glob("*"))

    @property
    def choices(self) -> Choices:
        remedy = "Discard this upload, and send its files again."
        return read_state(self._path / "choices", Choices.model_validate_json, remedy) or Choices()

    def choose(self, choices: Choices) -> None:
        write_whole(self._path / "choices", choices.model_dump_json().encode())

    def add(self, name: str, content: BinaryIO) -> None:
        """A file replaces one of the same name."""
        path = self._path / "files" / safe_name(name)
        with naming_the_file(path, "written"):
            path.parent.mkdir(parents=True, exist_ok=True)
            with (part := self._path / "part").open("wb") as file:
                shutil.copyfileobj(content, file)
            part.replace(path)

    def remove(self, name: str) -> None:
        for path in self.files:
            if path.name == name:
                path.unlink()

    def discard(self) -> None:
        shutil.rmtree(self._path, ignore_errors=True)

    @property
    def _path(self) -> Path:
        return self.folder / UPLOADS / str(self.id)


def safe_name(name: str) -> str:
    """A sender may put anything in a file's name, folders included."""
    given = PureWindowsPath(name)
    if given.suffix.lower() not in SUFFIXES:
        raise InputError(f"{given.name} is not a table. Save it as .csv or .xlsx, and choose that.")
    stem = re.sub(r"[^\w ()#&,+-]", "_", given.stem)[:_LONGEST_STEM]
    return f"{stem}{given.suffix.lower()}"
