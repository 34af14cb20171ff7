"""`help` explains every public parameter and field."""

import dataclasses
import inspect
import re
from functools import cached_property

import pytest

import lpmdp

PUBLIC = {name: getattr(lpmdp, name) for name in lpmdp.__all__}


def unexplained(thing, names):
    """A name counts if it heads an entry, or stands in backticks."""
    text = inspect.getdoc(thing)
    return [n for n in names if not re.search(rf"`{n}`|^\s*(\w+, )*{n}(, \w+)*(:|$)", text, re.M)]


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_every_parameter_is_explained(name):
    function = PUBLIC[name]
    assert not unexplained(function, inspect.signature(function).parameters)


@pytest.mark.parametrize("name", [n for n in PUBLIC if dataclasses.is_dataclass(PUBLIC[n])])
def test_every_field_and_table_is_explained(name):
    result = PUBLIC[name]
    fields = [field.name for field in dataclasses.fields(result) if field.name[0] != "_"]
    assert not unexplained(result, fields)
    tables = inspect.getmembers(result, lambda member: isinstance(member, cached_property))
    assert not [key for key, table in tables if key[0] != "_" and not table.__doc__]
