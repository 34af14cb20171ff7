"""The summary of each kind of result. Each is in the module named after its command."""

from dataclasses import replace
from importlib import import_module

from lpmdp.report.summaries.inputs import changed_settings
from lpmdp.report.summary import Summary
from lpmdp.results.base import Result


def summarise(result: Result) -> Summary:
    module = import_module(f"{__name__}.{type(result).__module__.rpartition('.')[2]}")
    return replace(module.summarise(result), changes=changed_settings(result))
