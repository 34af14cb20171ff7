"""Cascades and their rules, in every method."""

import pytest

import lpmdp
from lpmdp import InputError
from tests.river_cases import cost_by_second_lp, valley, water_unaccounted


@pytest.mark.parametrize("seed", range(10))
def test_foresight_of_a_valley_equals_a_second_lp(seed):
    document = valley(seed)
    found = lpmdp.foresight(document)
    assert found.total_cost == pytest.approx(cost_by_second_lp(document), rel=1e-7)
    assert water_unaccounted(document, found.dispatch) < 1e-6


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dam0.downstream": "dam1"}, "dam0.downstream leads back to itself: dam0 to dam1 to dam0"),
        ({"dam1.downstream": "dam1"}, "dam1.downstream leads back to itself: dam1 to dam1"),
        ({"dam1.downstream": "sea"}, 'dam1.downstream is "sea", but there is no such store'),
        ({"dam0.downstream_factor": 2}, "downstream_factor does nothing alone"),
        ({"dam0.min_release": [1, 2]}, "dam0.min_release: has 2 numbers. Give twelve"),
        ({"dam0.min_charge": [0.1] * 11 + [30]}, r"dam0.min_charge\[12\] must be less than 1"),
        ({"dam0.min_charge": 0.6, "dam0.max_charge": [0.5] * 12}, "is not under max_charge"),
        ({"dam0.max_charge": {"column": "load"}}, "dam0.max_charge is .* at 2001-01-30 00:00"),
        ({"dam0.min_charge": {"colum": "load"}}, "Did you mean column"),
    ],
)
def test_a_wrong_rule_is_named_with_its_remedy(changes, message):
    with pytest.raises(InputError, match=message):
        lpmdp.foresight(lpmdp.load(valley(0), {f"storage.{k}": x for k, x in changes.items()}))
