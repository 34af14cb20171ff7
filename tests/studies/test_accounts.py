"""The use of yearly limits, against sums that are worked out by hand."""

import numpy as np
import pytest

from lpmdp.simulation.accounts import Ledger, yearly_limits_of
from lpmdp.simulation.flows import Flows
from lpmdp.system import Generator, Size, Store, System
from lpmdp.uncertainty.trajectory import Trajectory


def test_each_yearly_limit_has_its_use_over_any_rows():
    gas = Generator("gas", capacity=Size(10), variable_cost=1, emissions=0.5, max_energy=70)
    sizes = {"energy": Size(4), "power": Size(2)}
    battery = Store("battery", sizes, 1, discharge_efficiency=0.5, max_cycles=3)
    system = System((gas,), (battery,), 100, 1, hours_per_year=8, caps=(5, 1), emission_cap=30)
    output, lost, delivered, charge = np.array(
        [[10, 10, 4, 6], [3, 0, 0, 0], [1, 1, 0, 0], [4, 2, 0, 0]], dtype=float
    )[:, :, None]
    path = Trajectory((output + lost + delivered)[:, 0], np.arange(4))
    ledger = Ledger(
        Flows(system, path, np.full(4, 0.25), output, lost, 0 * lost, delivered, charge)
    )

    limits = yearly_limits_of(system)
    assert limits == {
        "emissions.cap": 30,
        "reliability.max_unserved_energy": 5,
        "reliability.max_lole_hours": 1,
        "generators.gas.max_energy": 70,
        "storage.battery.max_cycles": 3,
    }
    for rows, use in [(np.s_[:], [30, 6, 2, 60, 2]), (np.s_[2:], [20, 0, 0, 40, 0])]:
        assert ledger.limit_use(rows) == pytest.approx(dict(zip(limits, use, strict=True)))
