"""`backup` and `restore`: a whole project as one zip file."""

import os
import shutil
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from pydantic import AwareDatetime, BaseModel, ValidationError

from stormstock.connections.secrets import Blocks
from stormstock.errors import InputError
from stormstock.files import (
    REPORTS,
    SERVER_DATABASE,
    STATE,
    WAREHOUSE,
    naming_the_file,
    write_whole,
    writing_whole,
)
from stormstock.inputs.folders import own_files
from stormstock.inputs.load import require_products
from stormstock.inputs.schemas import PRODUCTS
from stormstock.inputs.settings import settings_or_defaults
from stormstock.jobs.outputs import put_outputs
from stormstock.results.alerts import Alert
from stormstock.results.connections import BackupResult
from stormstock.storage.sent import RESTORED
from stormstock.storage.snapshot import copy_prefect, copy_project
from stormstock.storage.warehouse import Warehouse
from stormstock.text import listed
from stormstock.version import __version__

FORMAT = 1
_MANIFEST = "stormstock-backup.json"
# A backup holds the settings and Prefect's blocks, so others must not read it.
_OWNER_ONLY = 0o600


class _Manifest(BaseModel):
    """`files` has each one's time of change, in nanoseconds, which zip would round."""

    format: int
    version: str
    made_at: AwareDatetime
    files: dict[str, int]


def back_up(folder: Path, file: Path) -> BackupResult:
    """An earlier backup of the same name is replaced, once the new one is whole."""
    require_products(folder)
    if any(file.resolve().is_relative_to((folder / each).resolve()) for each in (STATE, REPORTS)):
        raise InputError(f"{file} would be a part of the next backup. Put it somewhere else.")
    if file.exists() and not _is_backup(file):
        raise InputError(f"{file} is there already, and is not a backup. Give another file's name.")
    alerts = []
    with _scratch(file.parent) as copy:
        try:
            copy_prefect(folder, copy)
        except sqlite3.Error as error:
            (copy / SERVER_DATABASE).unlink(missing_ok=True)
            text = f"Prefect's runs and blocks are left out, as its database is unusable: {error}."
            alerts.append(Alert("runs_not_backed_up", text))
        copy_project(folder, copy)
        paths = sorted(path for path in copy.rglob("*") if path.is_file())
        times = {path.relative_to(copy).as_posix(): path.stat().st_mtime_ns for path in paths}
        made = _Manifest(format=FORMAT, version=__version__, made_at=datetime.now(UTC), files=times)
        with (
            writing_whole(file, _OWNER_ONLY) as output,
            ZipFile(output, "w", ZIP_DEFLATED, compresslevel=3, strict_timestamps=False) as archive,
        ):
            archive.writestr(_MANIFEST, made.model_dump_json())
            for name in made.files:
                archive.write(copy / name, name)
    return _result(file, folder, made).replace(alerts=alerts)


def restore(file: Path, folder: Path, blocks: Blocks) -> BackupResult:
    """Nothing is overwritten, and nothing appears in the folder unless the backup is whole."""
    with _opened(file) as (archive, made):
        tops = {PurePosixPath(name).parts[0] for name in made.files} | {STATE, WAREHOUSE}
        tables = {path.name for path in own_files(folder)} if folder.exists() else set()
        if taken := sorted(tables | {name for name in tops if (folder / name).exists()}):
            raise InputError(
                f"{folder} has {listed(taken)} already, and nothing was changed. Name a new or "
                "empty folder with --project."
            )
        with _scratch(folder) as copy:
            for name, time in made.files.items():
                path = Path(archive.extract(name, copy))
                os.utime(path, ns=(time, time))
                path.chmod(archive.getinfo(name).external_attr >> 16 & 0o777 | _OWNER_ONLY)
            if (copy / WAREHOUSE).exists():
                Warehouse(copy).settle()
            if settings_or_defaults(copy).outputs.url:
                write_whole(copy / RESTORED, b"")
            # The item list comes last, since it is what makes a folder a project.
            for path in sorted(copy.iterdir(), key=lambda each: each.stem.lower() == PRODUCTS.name):
                shutil.move(path, folder / path.name)
    learnt = put_outputs(folder, blocks, orders=False, views=False)
    return _result(file, folder, made).replace(alerts=learnt.alerts, recovered=learnt.recovered)


@contextmanager
def _opened(file: Path) -> Iterator[tuple[ZipFile, _Manifest]]:
    if not file.is_file():
        raise InputError(f"{file}: there is no such file.")
    try:
        with ZipFile(file) as archive:
            made = _Manifest.model_validate_json(archive.read(_MANIFEST))
            if made.format > FORMAT:
                raise InputError(f"{file} is from stormstock {made.version}. Upgrade to read it.")
            if any(Path(n).is_absolute() or ".." in Path(n).parts or not n for n in made.files):
                raise BadZipFile
            yield archive, made
    except (BadZipFile, EOFError, KeyError, NotImplementedError, ValidationError, zlib.error):
        raise InputError(
            f"{file} is not a backup that stormstock made, or it is damaged or cut short. Nothing "
            "was restored."
        ) from None


def _is_backup(file: Path) -> bool:
    try:
        with _opened(file):
            return True
    except InputError:
        return False


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """On the disk that must have room for the result, since the system's own may be small."""
    with naming_the_file(folder, "written"):
        folder.mkdir(parents=True, exist_ok=True)
        scratch = TemporaryDirectory(prefix=".stormstock-", suffix=".part", dir=folder)
    with scratch as name:
        yield Path(name)


def _result(file: Path, folder: Path, made: _Manifest) -> BackupResult:
    return BackupResult(
        file=str(file),
        project=str(folder),
        made_at=made.made_at,
        version=made.version,
        files=len(made.files),
    )
