"""Find the user's Prefect settings as Prefect does, without taking seconds to import it.

Prefect reads three files in the working folder. The server, the runner and their runs work in
another folder, so the files' settings are put in the environment, which all of them inherit.
"""

import json
import os
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dotenv import dotenv_values

from stormstock.errors import InputError

# Settings whose value is a table, where any other table is a group of settings.
_TABLES = ("_CUSTOM_HEADERS", "_EVENT_RETENTION_OVERRIDES")
# Settings that name a file or a folder, which may be relative to the working folder.
_PATHS = (
    "_HOME",
    "_FILE",
    "_DIRECTORY",
    "_PROFILES_PATH",
    "_CONFIG_PATH",
    "_SETTINGS_PATH",
    "_STORAGE_PATH",
    "_STORE_PATH",
)


def adopt_settings_files() -> None:
    """In Prefect's order: the environment, then .env, prefect.toml and pyproject.toml."""
    found = [
        *_dotenv(Path(".env")),
        *_variables("PREFECT", _toml(Path("prefect.toml"))),
        *_variables("PREFECT", _toml(Path("pyproject.toml")).get("tool", {}).get("prefect", {})),
    ]
    for name, value in found:
        is_path = value and name.endswith(_PATHS)
        os.environ.setdefault(name, str(Path(value).expanduser().absolute()) if is_path else value)


def configured_api_url() -> str | None:
    """The server of the environment or the active profile. Adopt the settings files first."""
    if url := os.environ.get("PREFECT_API_URL"):
        return url
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect"))
    path = Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml")).expanduser()
    try:
        profiles = tomllib.loads(path.read_text(encoding="utf-8"))
    except (OSError, tomllib.TOMLDecodeError):
        return None
    active = os.environ.get("PREFECT_PROFILE") or profiles.get("active")
    return profiles.get("profiles", {}).get(active, {}).get("PREFECT_API_URL")


def _dotenv(path: Path) -> list[tuple[str, str]]:
    try:
        values = dotenv_values(path)
    except UnicodeDecodeError:
        raise InputError(f"Prefect reads {path.absolute()}, which is not UTF-8 text.") from None
    return [
        (name.upper(), value)
        for name, value in values.items()
        if name.upper().startswith("PREFECT_") and value is not None
    ]


def _toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}
    except ValueError as error:
        raise InputError(
            f"Prefect reads {path.absolute()}, which is not valid TOML: {error}"
        ) from None


def _variables(prefix: str, table: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The setting `api.url` is the variable PREFECT_API_URL."""
    for key, value in table.items():
        name = f"{prefix}_{key.upper()}"
        if isinstance(value, dict) and not name.endswith(_TABLES):
            yield from _variables(name, value)
        else:
            yield name, value if isinstance(value, str) else json.dumps(value, default=str)
