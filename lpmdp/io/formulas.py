"""A user's text in a CSV file, kept from being run as a formula by a spreadsheet."""

from typing import Any

_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: Any) -> Any:
    """A spreadsheet takes a cell for text if it begins with an apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_STARTS) else cell


def as_given(cell: str) -> str:
    """Undoes `as_text`."""
    return cell[1:] if as_text(cell[1:]) == cell else cell
