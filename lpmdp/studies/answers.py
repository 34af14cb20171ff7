"""From what an engine has solved to the result that the user gets."""

import math
from dataclasses import replace
from functools import cache, partial
from typing import Any

import pandas as pd

from lpmdp.display.numbers import ROUNDING
from lpmdp.engines.interface import Solved
from lpmdp.inputs.known_series import KnownSeries
from lpmdp.inputs.model import Inputs
from lpmdp.network.export import network_of, with_sizes
from lpmdp.network.model import Network
from lpmdp.results import parts
from lpmdp.results.foresight import Foresight
from lpmdp.results.outcome import figures_of, load_duration
from lpmdp.results.solve import Plan
from lpmdp.simulation.accounts import CENT, Standard, is_near_zero
from lpmdp.studies.measures import measures_of_plan
from lpmdp.studies.short_peaks import short_peaks
from lpmdp.system import System
from lpmdp.uncertainty.weather import Weather


def plan_of(inputs: Inputs, solved: Solved, **more: Any) -> Plan:
    bound, outcome = solved.bound, _outcome(inputs, solved)
    error = outcome["standard_errors"]["total_cost"]
    is_exact = not bound.is_estimate and error <= ROUNDING * abs(solved.account.total_cost) + CENT
    return Plan(
        **outcome | more,
        short_peaks=short_peaks(inputs, solved.system),
        solved=solved.solved,
        lower_bound=bound.lower,
        gap=gap_of(solved),
        rents=_rents(inputs, solved, error),
        gap_is_estimate=bound.is_estimate,
        proved_optimal=bool(bound.is_closed and is_exact),
        node_error=bound.node_error,
        flow_residual=bound.flow_residual,
        standard_error=error if solved.measurement else bound.standard_error,
        _bounds=bound.history,
        states=solved.states,
        stage_hours=solved.weather.stage_hours,
        _make_tables=solved.values,
        _make_network=partial(planned_network, inputs, solved.system, solved.weather),
    )


def gap_of(solved: Solved) -> float:
    """A cost near 0 has no relative gap, unless it has no gap at all."""
    bound, total, error = solved.bound, solved.account.total_cost, solved.cost_error
    if bound.is_broken or not math.isfinite(bound.lower):
        return math.inf
    if is_near_zero(total, solved.system.fixed_cost) or abs(total) < 2 * error:
        return 0.0 if abs(total - bound.lower) + error < CENT else math.nan
    return bound.gap(total)


def _rents(inputs: Inputs, solved: Solved, error: float) -> pd.DataFrame | None:
    """In the units of the scenario's own costs. On a grid, each rent would take another solve."""
    if inputs.system.is_sized or solved.resolution == "grid":
        return None
    doubt = max(parts.NOTABLE_COST * abs(solved.account.total_cost), 2 * error)
    table = parts.rents_beside_costs(inputs.system, solved.system, solved.rents(), doubt)
    table[["rent", "standard_error", "fixed_cost", "mismatch"]] /= 1e3 * inputs.megawatts
    return table


def foresight_of(inputs: Inputs, solved: Solved, known: KnownSeries, **more: Any) -> Foresight:
    is_real = known.source != "draw"
    return Foresight(
        **_outcome(inputs, solved),
        short_peaks=short_peaks(inputs, solved.system, known.path.stamps) if is_real else None,
        source=known.source,
        hours=round(len(known.path) * known.path.duration),
        _make_network=partial(planned_network, inputs, solved.system, solved.weather, known),
        market_fit=known.market.quality(inputs.megawatts) if known.market else None,
        _market=known.market,
        **more,
    )


def planned_network(
    inputs: Inputs, system: System, weather: Weather, known: KnownSeries | None = None
) -> Network:
    """On the hours that were foreseen, or else on the real ones, or else on a drawn year."""
    if inputs.network:
        return with_sizes(inputs.network, system, inputs.network.is_priced or not known)
    path = known.path if known else inputs.real_path or weather.draw(inputs.hours_in(1), 0)
    path = path.part(path.is_whole).in_blocks(system.block_hours)
    return network_of(inputs.scenario.name, system, path, inputs.megawatts)


def _outcome(inputs: Inputs, solved: Solved) -> dict[str, Any]:
    if solved.system.dumping_cost and (dumped := parts.surplus(solved.flows)):
        inputs.warnings.append(
            f"A bus of a network dumps nothing, but {dumped:,.4g} MWh a year have nowhere to go. "
            "They cost as much as lost load. Give that bus a sink, or lower what must run."
        )
    is_capped, prices = solved.system.emission_cap < float("inf"), _shadow_prices(inputs, solved)
    curve = load_duration(*solved.loads_after_storage(), solved.step, solved.weather.levels)
    return {
        **measures_of_plan(inputs, solved),
        **inputs.heading(solved.resolution),
        **figures_of(solved.system, solved.account),
        "emission_price": solved.emission_price if is_capped else None,
        "shadow_prices": prices,
        "trade": parts.trade(solved.flows) if solved.system.market else None,
        "step": solved.step,
        "duration_curve": curve,
        "method": solved.method,
        "duality_gap": solved.bound.duality_gap,
        "extension": solved.extension,
        "_luck": solved.measurement.luck if solved.measurement else 0.0,
        "_has_levels": solved.weather.levels is not None,
        "_make_flows": partial(getattr, solved, "flows"),
    }


def _shadow_prices(inputs: Inputs, solved: Solved) -> dict[str, float]:
    """In the units of the scenario's own costs."""
    system, megawatts = solved.system, inputs.megawatts
    per_unit = {"emissions.cap": 1.0}
    per_unit |= {f"storage.{s.name}.max_cycles": s.limit("energy") for s in system.stores}
    per_unit |= {f"buses.{bus.name}.max_lole_hours": 1.0 for bus in system.buses}
    yearly = {k: x * per_unit.get(k, 1 / megawatts) for k, x in solved.shadow_prices().items()}
    if inputs.network and not inputs.network.is_priced:  # Its cap of 0 is no key of the user's.
        yearly.pop("reliability.max_unserved_energy", None)
    sizes = parts.size_limit_prices(inputs.system, system, cache(solved.rents))
    sizes |= parts.trade_limit_prices(solved.flows) if system.market else {}
    return yearly | {key: price / (1e3 * megawatts) for key, price in sizes.items()}


def per_megawatt_hour(standard: Standard, megawatts: float) -> Standard:
    prices, implied = dict(standard.shadow_price), standard.implied_value_of_lost_load
    prices["max_unserved_energy"] /= megawatts
    implied = implied and float(implied) / megawatts
    return replace(standard, implied_value_of_lost_load=implied, shadow_price=prices)
