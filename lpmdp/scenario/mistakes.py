"""Validation failures in the words of the scenario file."""

import difflib
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from lpmdp.errors import InputError

Model = TypeVar("Model", bound=BaseModel)
MOST_SHOWN = 12
_REMEDIES = {
    "finite_number": "must be a finite number",
    "float_type": "must be a number, without quotes or units",
    "int_type": "must be a whole number, without quotes",
    "bool_type": "must be true or false, without quotes",
    "string_type": "must be text in quotes",
    "tuple_type": "must be a list in square brackets",
    "dict_type": "must be a table",
    "model_type": "must be a table",
    "model_attributes_type": "must be a table",
    "too_short": "needs at least one entry",
    "greater_than": "must be more than {gt:g}",
    "greater_than_equal": "must be {ge:g} or more",
    "less_than": "must be less than {lt:g}",
    "less_than_equal": "must be {le:g} or less",
    "literal_error": "must be {expected}",
}


def validated(
    model: type[Model],
    document: Mapping[str, Any],
    origin: str,
    as_a_whole: Callable[[Model], Iterable[str]] | None = None,
    folder: Path = Path(),
) -> Model:
    """`as_a_whole` gives the mistakes that no single key shows. Files are sought in `folder`."""
    try:
        table = model.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        raise InputError(explain(error, model, origin)) from None
    if as_a_whole and (lines := [f"{line}." for line in as_a_whole(table)]):
        raise InputError(_listed(lines, origin))
    return table


def explain(error: ValidationError, model: type[BaseModel], origin: str) -> str:
    """All mistakes at once, each with its key and remedy."""
    lines, mistakes = [], error.errors()
    meant = {_meant(mistake, model) for mistake in mistakes}
    for mistake in mistakes:
        # A misspelt key is also a missing one, and a list of bad entries is also an empty one.
        echo = mistake["type"] == "too_short" and mistake["input"]
        if not (echo or (mistake["type"] == "missing" and mistake["loc"] in meant)):
            lines.append(_sentence(mistake, model))
    return _listed(lines, origin)


def _listed(lines: list[str], origin: str) -> str:
    if len(lines) == 1:
        return f"{origin}: {lines[0]}"
    shown = "".join(f"\n  - {line}" for line in lines[:MOST_SHOWN])
    more = f"\n  and {len(lines) - MOST_SHOWN} more." if len(lines) > MOST_SHOWN else ""
    return f"{origin} has {len(lines)} mistakes:{shown}{more}"


def _sentence(mistake: ErrorDetails, model: type[BaseModel]) -> str:
    kind, context = mistake["type"], mistake.get("ctx", {})
    key, tables = _walk(mistake["loc"], model)
    if kind == "extra_forbidden":
        if meant := _meant(mistake, model):
            return f"{key} is not a key. Did you mean {meant[-1]}?"
        return f"{key} is not a key. The keys here are {', '.join(tables[0].model_fields)}."
    if kind == "missing":
        return f"{key} is missing. Add it."
    if kind.startswith("union_tag"):
        kinds = ", ".join(_kind(table) for table in _walk((*mistake["loc"], ""), model)[1])
        found = repr(context["tag"]) if "tag" in context else "missing"
        return f"{key}.kind is {found}. Use one of {kinds}."
    if kind == "value_error":
        return f"{key + ': ' if key else ''}{str(context['error']).rstrip('.')}."
    remedy = _REMEDIES[kind].format(**context) if kind in _REMEDIES else mistake["msg"].lower()
    return f"{key} {remedy}, but it is {repr(mistake['input'])[:60]}."


def _meant(mistake: ErrorDetails, model: type[BaseModel]) -> tuple[int | str, ...] | None:
    """The place of the key that an unknown one is probably a misspelling of."""
    if mistake["type"] != "extra_forbidden":
        return None
    *parent, typed = mistake["loc"]
    known = _walk(mistake["loc"], model)[1][0].model_fields
    close = difflib.get_close_matches(str(typed).lower(), known, n=1, cutoff=0.7)
    return (*parent, close[0]) if close else None


def _walk(place: tuple[int | str, ...], model: type[BaseModel]) -> tuple[str, list[Any]]:
    """The dotted key of a place, and the tables that its last part may belong to."""
    key, tables, holder = "", [model], [model]
    for part in place:
        holder = tables
        if len(tables) > 1 and (chosen := [t for t in tables if _kind(t) == part]):
            tables = chosen
            continue
        if part not in ("[key]", "(number)", "(months)", "(table)"):
            key += f"[{part + 1}]" if isinstance(part, int) else f".{part}"
        if isinstance(part, str) and (field := tables[0].model_fields.get(part)):
            tables = list(_tables_in(field.annotation)) or tables
    return key.removeprefix("."), holder


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and not get_args(annotation):
        if issubclass(annotation, BaseModel):
            yield annotation
    else:
        for argument in get_args(annotation):
            yield from _tables_in(argument)


def _kind(table: type[BaseModel]) -> str:
    return get_args(table.model_fields["kind"].annotation)[0]
