"""Checks of a study's arguments."""

from numbers import Integral, Real

from lpmdp.errors import InputError


def whole_number(name: str, value: object, least: int, most: int) -> None:
    """Check an argument of a study."""
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} is {value!r}. Use a whole number from {least} to {most:,}.")


def number_in(name: str, value: object, least: float, most: float) -> None:
    if not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name} is {value!r}. Use a number from {least:g} to {most:g}.")
