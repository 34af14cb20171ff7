"""Are the regimes of daily or weekly stages true to the data?"""

from functools import partial

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.inputs import saved_stages
from lpmdp.inputs.stages import few_years_warning
from lpmdp.results.regimes import RegimeFit
from lpmdp.studies.planner import Planner
from lpmdp.uncertainty.drawn import DrawnWeather
from lpmdp.uncertainty.regimes import MEMORIES
from lpmdp.uncertainty.stages import StagedWeather

# A chain whose deviations miss by more than this many of their own errors gets a warning.
POOR_FIT = 2.0


def fit_regimes(planner: Planner) -> RegimeFit:
    inputs, weather = planner.inputs, planner.weather
    assert isinstance(weather, StagedWeather)
    if isinstance(weather, DrawnWeather):
        raise InputError(
            "these stages are drawn from the scenario's own chain, so there are no regimes to fit. "
            'Set net_load.kind = "series", or fit a scenario in hourly stages.'
        )
    if np.isnan(weather.capacities(inputs.system)).any():
        weather = planner.plan().weather
        assert isinstance(weather, StagedWeather)
        inputs.notes.append("Net energy is after the wind and solar that `solve` builds.")
    chain, real = weather.chain, weather.real
    tried = [chain] if weather.has_only_short_stores else weather.candidates(MEMORIES)
    inputs.warnings += few_years_warning(weather, inputs.scenario)
    if chain.misfit > POOR_FIT and not weather.has_only_short_stores:
        inputs.warnings.append(
            "The regimes miss the spread of net energy, so a long store may be sized wrongly. "
            + ("Leave out net_load.memory_hours." if tried[0].misfit < chain.misfit else "")
            + " Judge a plan by `lpmdp compare`."
        )
    rows = [
        {"memory_hours": each.regimes.memory_hours, "misfit": each.misfit}
        | dict(zip(each.deviations["span"], each.deviations["chain"], strict=True))
        for each in tried
    ]
    stages = 8760 / real.calendar.stage_hours
    return RegimeFit(
        **inputs.heading(),
        stage_hours=real.calendar.stage_hours,
        years=real.years,
        states=chain.size,
        regimes=chain.regimes.count,
        levels=chain.regimes.levels.count,
        memory_hours=chain.regimes.memory_hours,
        mean_net_energy={
            "chain": stages * float(chain.mean_energy.mean()),
            "series": stages * float(pd.Series(chain.net_energy).groupby(real.date).mean().mean()),
            "standard_error": chain.standard_error,
        },
        deviations=chain.deviations,
        by_memory=pd.DataFrame(rows).sort_values("memory_hours", ignore_index=True),
        _chain_file=partial(saved_stages.to_text, weather, inputs.scenario),
    )
