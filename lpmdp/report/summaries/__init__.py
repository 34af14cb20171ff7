"""The summary of each kind of result. Each is in the module named after its command."""

from dataclasses import replace
from importlib import import_module

from lpmdp.report.summary import Summary
from lpmdp.results.base import Result
from lpmdp.scenario.changes import in_words

MOST_CHANGES = 4


def summarise(result: Result) -> Summary:
    module = import_module(f"{__name__}.{type(result).__module__.rpartition('.')[2]}")
    summary = module.summarise(result)
    return replace(summary, title=summary.title + _changes(result))


def _changes(result: Result) -> str:
    """A name was given before `--set`, so the title says what differs from it."""
    if scenario := getattr(result, "scenario", None):
        changes = list(scenario._changes.values())
    else:
        changes = list(in_words(getattr(result, "settings", {}).get("changes") or {}).values())
    if len(changes) > MOST_CHANGES + 1:
        changes[MOST_CHANGES:] = [f"and {len(changes) - MOST_CHANGES} more changes"]
    return f" ({', '.join(changes)})" if changes else ""
