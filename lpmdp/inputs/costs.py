"""Fixed costs that look as if they were typed per MW, as most other tools take them."""

from collections.abc import Iterator

from lpmdp.scenario.schema import Scenario

# A yearly cost per kW or kWh is suspect above this, if it also needs lost load for this share of
# the year to pay. Neither is enough alone: some currencies are small, and some lost load is cheap.
SUSPECT_COST = 2_000
SUSPECT_SHARE = 0.05


def cost_warnings(scenario: Scenario) -> Iterator[str]:
    lost_load = scenario.value_of_lost_load
    # Each cost, with the most that a MW or MWh of it can save in a mean hour.
    costs = [
        (f"generators.{name}.fixed_cost", "W", plant.fixed_cost, lost_load - plant.variable_cost)
        for name, plant in scenario.generators.items()
    ] + [
        (f"storage.{name}.{key}_cost", "Wh" if key == "energy" else "W", cost, lost_load)
        for name, store in scenario.storage.items()
        for key, (_, cost) in store.sizes.items()
    ]
    for key, unit, cost, saving in costs:
        if not cost or saving <= 0:
            continue
        share = 1e3 * cost / (saving * scenario.hours_per_year)
        if share >= 1:
            reason = "can never pay, even against lost load in every hour"
        elif share > SUSPECT_SHARE and cost > SUSPECT_COST:
            reason = f"pays only against lost load in {share:.0%} of all hours"
        else:
            continue
        yield (
            f"{key} = {cost:g} {reason}. Its unit is {scenario.currency} per k{unit} and year: is "
            f"the figure per M{unit}? Then write {cost / 1e3:g}."
        )
