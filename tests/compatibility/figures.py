"""The figures of the bundled scenarios. To record those of a new one, add it here and run:

python -m tests.compatibility.figures > tests/compatibility/figures.json
"""

import json

import lpmdp

OUTCOME = (
    *("total_cost", "operating_cost", "capacity", "storage", "generation"),
    *("lole_hours", "unserved_energy", "curtailed_energy"),
)
RUN = ("total_cost", "lole_hours", "unserved_energy", "foresight", "plain_rule", "no_storage")
VALUE = ("marginal_value", "plant_value")
CREDIT = ("estimate", "elcc")
PINNED = {
    "solve minimal": ({}, OUTCOME),
    "solve germany": ({}, OUTCOME),
    "solve germany-memory": ({}, OUTCOME),
    "solve germany-plan": ({}, (*OUTCOME, "margin")),
    "solve drought": ({}, OUTCOME),
    "solve two-stores": ({}, OUTCOME),
    "solve island": ({}, (*OUTCOME, "delivered")),
    "foresight germany": ({"years": 1}, OUTCOME),
    "foresight renewable": ({"hours": 2000}, OUTCOME),
    "replay minimal": ({"years": 2}, RUN),
    "replay germany-plan": ({"years": 2, "lookahead": 6}, RUN),
    "replay island": ({"draws": 50}, (*RUN, "adequacy")),
    "value minimal": ({}, VALUE),
    "value germany-plan": ({}, VALUE),
    "credit minimal": ({"years": 2}, CREDIT),
    "credit germany-plan": ({"years": 2}, CREDIT),
    "compare minimal": ({"draws": 2, "years": 1}, ("storage_value", "grid_effect")),
    "compare germany-plan": ({"draws": 2, "years": 1}, ("storage_value",)),
}


def figures(command):
    from lpmdp.report.record import plain

    (study, scenario), (options, keys) = command.split(), PINNED[command]
    result = plain(getattr(lpmdp, study)(scenario, **options))
    return dict(_flat("", {key: result[key] for key in keys}))


def _flat(path, value):
    if not isinstance(value, dict):
        yield path[1:], value
        return
    for key, entry in value.items():
        yield from _flat(f"{path}.{key}", entry)


if __name__ == "__main__":
    print(json.dumps({command: figures(command) for command in PINNED}, indent=1))
