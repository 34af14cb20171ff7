"""Changing a scenario by dotted keys, as `--set` does."""

import difflib
import os
import re
import tomllib
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from lpmdp.errors import InputError
from lpmdp.series.patterns import matching

_TEXT_KEYS = ("name", "description", "currency", "column", "file", "bus", "from", "to")


def parse_change(text: str) -> tuple[str, Any]:
    """KEY=VALUE, with the value as in TOML. Text needs no quotes, and `none` removes the key."""
    key, value = split_change(text)
    return key, parse_value(key, value)


def split_change(text: str) -> tuple[str, str]:
    match = re.fullmatch(r"""((?:"[^"]*"|[^="])+)=(.*)""", text, re.DOTALL)
    if not match or not match[1].strip():
        raise InputError(f"{text!r} is not of the form KEY=VALUE, as in storage.pumped.energy=150.")
    return match[1].strip(), match[2].strip()


def parse_value(key: str, text: str) -> Any:
    if text.lower() == "none":
        return None
    if key.rpartition(".")[2] in _TEXT_KEYS and not re.match(r"""(\[ *)?["']""", text):
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def with_changes(document: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(changes, Mapping):
        raise InputError('changes must be a dictionary, such as {"storage.pumped.energy": 150}.')
    changed = dict(document)
    for key, value in changes.items():
        parts = parts_of(key)
        changed = _put(changed, parts, _from_here(parts[-1], value), key)
    return changed


def in_words(changes: Mapping[str, Any]) -> dict[str, str]:
    """Each new value, as a report says it."""

    def said(key: str, value: Any) -> str:
        if value is None:
            return "removed"
        if isinstance(value, str | Path):
            return Path(value).name if key.endswith("file") else str(value)
        if isinstance(value, bool):
            return str(value).lower()
        return f"{float(value):.10g}" if isinstance(value, Real) else "replaced"

    return {str(key): said(str(key), value) for key, value in changes.items()}


def parts_of(key: str) -> list[str]:
    parts = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^."]+)', str(key))]
    if not parts:
        raise InputError(f"{key!r} is not a key. Write one such as storage.pumped.energy.")
    return parts


def misspelt_row(document: Mapping[str, Any], changes: Mapping[str, Any]) -> str:
    """A hint for when changes have failed: a misspelt name makes a new, incomplete entry."""
    for table, row, *_ in (parts for parts in map(parts_of, changes) if len(parts) > 2):
        rows = document.get(table)
        if isinstance(rows, Mapping) and row not in rows:
            for close in difflib.get_close_matches(row, list(map(str, rows)), n=1):
                return f" {table}.{row} is new. Did you mean {table}.{close}?"
    return ""


def _put(holder: Any, parts: list[str], value: Any, key: str) -> Any:
    """A copy of `holder` with the value in place; None removes it."""
    part, rest = parts[0], parts[1:]
    if isinstance(holder, list | tuple):
        if not (part.isdecimal() and 1 <= int(part) <= len(holder)):
            raise InputError(f"{key}: {part} must be a position from 1 to {len(holder)}.")
        entries, at = list(holder), int(part) - 1
        entry = {"column": entries[at]} if isinstance(entries[at], str) else entries[at]
        entries[at] = _put(entry, rest, value, key) if rest else value
        return [entry for entry in entries if entry is not None]
    if not isinstance(holder, Mapping):
        raise InputError(f"{key}: what stands before {part} is a value, not a table.")
    if value is None and part not in holder and rest:
        raise InputError(f"{key}: there is no {part} here, only {', '.join(holder) or 'nothing'}.")
    table = {**holder, part: _put(holder.get(part, {}), rest, value, key) if rest else value}
    return {name: entry for name, entry in table.items() if entry is not None}


def _from_here(key: str, value: Any) -> Any:
    """A file named in a change is looked for in the working folder before the scenario's."""
    if isinstance(value, Mapping):
        return {name: _from_here(name, entry) for name, entry in value.items()}
    if isinstance(value, list):
        return [_from_here(key, entry) for entry in value]
    if key == "file" and isinstance(value, str | Path) and os.path.isfile(matching(Path(value))[0]):
        return Path(value).resolve()
    return value
