"""Reads stormstock.toml, and says what is wrong with it in the planner's words."""

import tomllib
from collections.abc import Iterator, Mapping
from typing import Any
from zoneinfo import available_timezones

from pydantic import BaseModel, ValidationError

from stormstock.errors import InputError
from stormstock.inputs.schemas import SALES, SCHEMAS
from stormstock.inputs.settings import SETTINGS_FILE, Settings
from stormstock.inputs.spelling import nearest
from stormstock.inputs.tables.decoding import decode

_AS_WRITTEN = ("dask_address", "heartbeat_url")


def parse_settings(content: bytes) -> Settings:
    """Read the bytes of stormstock.toml, or raise InputError with a line for each problem."""
    try:
        written = _in_usual_case(tomllib.loads(decode(content, SETTINGS_FILE)))
        _check_columns(written.get("columns", {}))
        return Settings.model_validate(written)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{SETTINGS_FILE}: {error}. Write each setting once, as key = value, "
            'with words in "quotes" and numbers plain (25000.50).'
        ) from None
    except ValidationError as error:
        lines = [f"{SETTINGS_FILE}, {_explain(problem)}" for problem in error.errors()]
        raise InputError("\n".join(lines)) from None


def _in_usual_case(written: dict[str, Any], path: tuple[str, ...] = ()) -> dict[str, Any]:
    """The same settings with keys and words in lower case, and the time zone as IANA writes it."""
    usual: dict[str, Any] = {}
    for key, value in written.items():
        here = (*path, key.lower())
        if here[-1] in usual:
            raise InputError(f"{SETTINGS_FILE}, {_label(here)}: it is given twice. Keep one.")
        if isinstance(value, dict):
            value = _in_usual_case(value, here)
        elif isinstance(value, str) and here == ("timezone",):
            value = nearest(value, available_timezones(), cutoff=1) or value
        elif isinstance(value, str) and here[0] != "columns" and here[-1] not in _AS_WRITTEN:
            value = value.lower()
        usual[here[-1]] = value
    return usual


def _check_columns(tables: Any) -> None:
    known = {each.name: [column.name for column in each.columns] for each in (*SCHEMAS, SALES)}
    if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
        raise InputError(
            f"{SETTINGS_FILE}, columns: name the table too, as in [columns.products], with lines "
            'such as on_hand = "Qty Avail" below it.'
        )
    lines = []
    for table, headings in tables.items():
        place = f"{SETTINGS_FILE}, [columns.{table}]"
        if table not in known:
            meant = nearest(table, known, cutoff=0)
            lines.append(f"{place}: unknown table. Did you mean [columns.{meant}]?")
            continue
        columns: dict[str, str] = {}
        for column, heading in headings.items():
            if column not in known[table]:
                meant = nearest(str(heading), known[table], cutoff=1)
                hint = f'Write it as {meant} = "{column}".' if meant else None
                hint = hint or f"Did you mean {nearest(column, known[table], cutoff=0)}?"
                lines.append(f"{place} {column}: unknown column. {hint}")
            elif not isinstance(heading, str):
                lines.append(f'{place} {column}: give its heading in "quotes", or "" for none.')
            elif heading and (first := columns.setdefault(heading.casefold(), column)) != column:
                lines.append(f"{place} {column}: {heading!r} is the heading of {first} already.")
    if lines:
        raise InputError("\n".join(lines))


def _explain(problem: Mapping[str, Any]) -> str:
    path = tuple(str(part) for part in problem["loc"])
    if problem["type"] == "model_type":
        return f"{path[-1]}: this is a section. Write [{path[-1]}], with its settings below it."
    if path == ("notify", "heartbeat_url"):  # Its value is a secret, and is not repeated.
        return f'{_label(path)}: it should be an address in "quotes" that begins with https://.'
    if problem["type"] != "extra_forbidden":
        expected = problem["msg"].replace("Input should", "It should").removeprefix("Value error, ")
        if path == ("notify", "block"):
            expected = 'It should be a block\'s type and name, as in "slack-webhook/ops"'
        return f"{_label(path)}: {problem['input']!r} is not allowed. {expected}."
    # The key's own section is searched last so that it wins where two sections share a key.
    paths = sorted(_known_paths(), key=lambda known: known[:-1] == path[:-1])
    by_key = {known[-1]: known for known in paths}
    meant = by_key[nearest(path[-1], by_key, cutoff=0) or "seed"]
    where = (
        " It goes above the first section."
        if meant in (("seed",), ("timezone",)) and path[1:]
        else ""
    )
    return f"{_label(path)}: unknown setting. Did you mean {_label(meant)}?{where}"


def _known_paths() -> Iterator[tuple[str, ...]]:
    for name, value in Settings():
        yield (name,)
        if isinstance(value, BaseModel):
            yield from ((name, key) for key, _ in value)


def _label(path: tuple[str, ...]) -> str:
    return f"[{'.'.join(path[:-1])}] {path[-1]}" if path[1:] else path[0]
