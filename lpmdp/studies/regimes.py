"""Are the regimes of daily or weekly stages true to the data?"""

import numpy as np
import pandas as pd

from lpmdp.engines.continuous.sizing import Sizer
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.seasons import few_years_warning, pooled_stages, seasonal_model
from lpmdp.results.regimes import RegimeFit
from lpmdp.scenario.net_load import SeriesLoad
from lpmdp.uncertainty.regimes import RegimeChain

# A chain whose deviations miss by more than this many of their own errors gets a warning.
POOR_FIT = 2.0


def fit_regimes(inputs: Inputs) -> RegimeFit:
    model, system, table = seasonal_model(inputs), inputs.system, inputs.scenario.net_load
    assert isinstance(table, SeriesLoad)
    if np.isnan(model.capacities(system)).any():
        model = model.refitted(system.with_sizes(Sizer(model).sketch(system)))
        inputs.notes.append("Net energy is after wind and solar of about the best sizes.")
    chain, real = model.chain, model.chain.real
    signal = model.signal(real.load, real.availability, real.inflow)
    tried = RegimeChain.candidates(real, signal, pooled_stages(table, real.calendar))
    inputs.warnings += few_years_warning(model, inputs.scenario.unit)
    if chain.misfit > POOR_FIT:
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
        memory_hours=chain.regimes.memory_hours,
        mean_net_energy={
            "chain": stages * float(chain.mean_energy.mean()),
            "series": stages * float(pd.Series(chain.net_energy).groupby(real.date).mean().mean()),
            "standard_error": chain.standard_error,
        },
        deviations=chain.deviations,
        by_memory=pd.DataFrame(rows).sort_values("memory_hours", ignore_index=True),
    )
