"""`trade`: fair, feasible, and right where the answer is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpmdp
from tests.cases import reference
from tests.trade_cases import TEST_FROM, best_profit, market, scenario, series

LIMITS = {"max_cycles": 150, "standing_loss": 0.01, "min_charge": 0.1}


def traded(*arguments, **keys):
    return lpmdp.trade(scenario(*arguments, **keys), test_from=TEST_FROM)


@pytest.mark.parametrize("minutes", [pytest.param(5, marks=pytest.mark.slow), 15, 30, 60])
def test_the_moves_are_feasible_and_earn_the_profit(minutes):
    store, hours = LIMITS | {"discharge_variable_cost": 5}, minutes / 60
    connection = {"fee": 1.0, "max_import": 0.8, "max_export": 0.6}
    real, ahead = market(34, minutes)
    result = traded(real, ahead, store, **connection)
    table, years = result.dispatch, 3 / 365
    price, charge, move = (table[key].to_numpy() for key in ("price", "charge_b", "move_b"))
    assert result.step_minutes == minutes
    assert price == pytest.approx(real[TEST_FROM:].to_numpy())
    assert charge[1:] == pytest.approx((0.99**hours * charge + move)[:-1])
    assert 0.2 - 1e-9 <= charge.min() < charge.max() <= 2 + 1e-9
    bought, sold = move.clip(0) / 0.9, (-move).clip(0) * 0.9
    assert bought.max() <= 0.8 * hours + 1e-9
    assert sold.max() <= 0.6 * hours + 1e-9
    assert result.cycles == pytest.approx(sold.sum() / 0.9 / 2 / years)
    assert 0 < result.cycles <= 150 + 1e-6
    assert result.profit * years == pytest.approx(sold @ (price - 6) - bought @ (price + 1))
    assert result.by_month["profit"].sum() == pytest.approx(result.profit * years)
    best = best_profit(price, hours, store, **connection)
    assert result.foresight_profit * years == pytest.approx(best)
    assert max(result.profit, result.schedule_profit) < result.foresight_profit


@pytest.mark.parametrize("minutes", [15, 60])
def test_periodic_prices_need_no_foresight(minutes):
    day = np.random.default_rng(1).normal(30, 30, 1440 // minutes)
    day[-240 // minutes :] = 100  # so that foresight too ends the test with an empty store
    store = {"charge_efficiency": 0.8, "discharge_efficiency": 1}
    result = traded(series(np.tile(day, 38), minutes), store=store)
    assert result.profit == pytest.approx(result.foresight_profit)
    assert result.expected_profit == pytest.approx(result.profit)


def test_prices_that_equal_the_day_ahead_ones_are_as_good_as_foreseen():
    ahead = market()[1]
    ahead.iloc[-3:] = 100
    result = traded(ahead, ahead, {"discharge_efficiency": 1})
    for profit in (result.profit, result.schedule_profit, result.day_ahead_profit):
        assert profit == pytest.approx(result.foresight_profit)


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(31 * 24, 35 * 24), st.booleans(), st.booleans())
def test_later_prices_never_change_an_earlier_move(hour, with_ahead, limited):
    real, ahead = market(36)
    now = real.index[hour]
    # Until 13:00 only today's day-ahead prices are known.
    unknown = now.floor("D") + pd.Timedelta(days=1 + (now.hour >= 13))
    others = real.mask(real.index > now, 500 - 9 * real), ahead.mask(ahead.index >= unknown, -ahead)
    one, other = (
        traded(prices, known if with_ahead else None, LIMITS if limited else {}).dispatch
        for prices, known in ((real, ahead), others)
    )
    kept = [key for key in one if key != "foresight_profit"]
    earlier = one["time"] <= now
    pd.testing.assert_frame_equal(one[kept][earlier], other[kept][earlier], rtol=0, atol=1e-12)
    assert not one["move_b"].equals(other["move_b"])


@pytest.mark.parametrize(
    ("clock", "opens"), [("UTC", 13), ("Europe/Berlin", 12), ("America/New_York", 18)]
)
def test_tomorrow_counts_from_one_in_the_afternoon(clock, opens):
    ahead, opening = series(np.full(24 * 36, 30.0)), pd.Timestamp(f"2030-02-03 {opens}:00Z")
    ahead[opening - pd.Timedelta(hours=3) : opening] = 29  # cheap, but not worth the losses
    ahead[opening + pd.Timedelta(hours=12)] = 900
    by_key = traded(ahead, ahead, time_zone=clock)
    by_index = traded(ahead.tz_convert(clock), ahead)
    for table in (by_key.dispatch, by_index.dispatch):
        assert table["time"][table["move_b"] > 0].iloc[0] == opening


def test_the_store_sells_at_no_price_to_make_room():
    real = series(np.tile([-100] * 12 + [0] * 12, 38))
    store = {"charge_efficiency": 0.85, "discharge_efficiency": 1}
    result = traded(real, store=store)
    for profit in (result.profit, result.foresight_profit, result.expected_profit):
        assert profit == pytest.approx(365 * 100 * 2 / 0.85)
    assert "only to make room" in " ".join(result.notes)
    once = traded(real, store=store, sell_above=0)
    assert once.foresight_profit == pytest.approx(result.profit / 7)


@pytest.mark.parametrize(("header", "per_unit"), [("price (EUR/kWh)", 1000), ("ct/kWh", 10)])
def test_prices_per_kilowatt_hour_are_converted(header, per_unit):
    plain = series(np.tile(np.repeat([100, 125, 110, 110], 6), 38))
    headed, store = (plain / per_unit).rename(header), {"discharge_efficiency": 1}
    right = pytest.approx(365 * 2 * (125 - 100 / 0.9))
    result = traded(headed, store=store)
    assert result.profit == right
    assert traded(plain, headed, store).day_ahead_profit == right
    pd.testing.assert_frame_equal(result.next_bids(headed, 1), result.next_bids(plain, 1))


@pytest.mark.parametrize("lead", [None, 75])
def test_the_summary_says_when_bids_are_fixed_and_a_known_day_needs_no_later_ones(lead):
    real = series(np.tile(np.repeat([10, 90, 50, 50], 6), 38))
    result = traded(real, store={"discharge_efficiency": 1}, bid_lead_minutes=lead)
    said = "as each step begins" if lead is None else "for each hour, 75 minutes before it begins"
    assert f"Bids are fixed {said}" in " ".join(str(result).split())
    assert result.profit == pytest.approx(365 * 2 * (90 - 10 / 0.9))


def test_the_expected_profit_is_that_of_the_fitted_prices():
    spread = np.where(np.arange(38 * 24) < 31 * 24, 40, 80)
    real = series(np.tile(np.repeat([0, 1], 12), 38) * spread + 9)
    expected = traded(real).expected_profit
    assert expected == pytest.approx(365 * 2 * (49 * 0.9 - 9 / 0.9))


@pytest.mark.parametrize(
    ("follows", "named", "days_lost"),
    [
        ("Europe/Berlin", "Europe/Berlin", 0),
        ("Europe/Berlin", "UTC", 2),
        ("UTC", "Europe/Berlin", 2),
    ],
)
@pytest.mark.parametrize("first", ["2030-02-20", "2030-09-18"])
def test_the_forecast_follows_a_change_of_the_clock(first, follows, named, days_lost):
    times = pd.date_range(first, periods=56 * 24, freq="h", tz="UTC")
    hour = times.tz_convert(follows).hour
    real = pd.Series(50.0 - 5 * np.isin(hour, (4, 5)) + 15 * np.isin(hour, (18, 19)), times)
    real += 0.1 * np.random.default_rng(0).normal(size=len(real))
    result = lpmdp.trade(scenario(real, time_zone=named), test_from=times[35 * 24].date())
    assert result.share_of_foresight > 0.95 * (1 - days_lost / 21)


@pytest.mark.slow
@pytest.mark.parametrize(("minutes", "lead"), [(15, 75), (60, 0), (30, 600)])
def test_bids_that_are_fixed_ahead_rest_on_what_was_known(minutes, lead):
    real = market(34, minutes)[0]
    result = traded(real, bid_lead_minutes=lead)
    assert f"{lead} minutes before it begins" in " ".join(str(result).split())
    assert 0.5 < result.share_of_foresight < 1
    table = result.dispatch
    moved = table[table["move_b"] != 0]
    # A day's plan is made at 13:00, so that hour is bid by the plan of the day before.
    opening = table[table["time"].dt.hour == 13][:1]
    for row in pd.concat([moved.iloc[:: len(moved) // 3], opening]).itertuples():
        deadline = row.time.floor("h") - pd.Timedelta(minutes=lead)
        known = real[real.index + pd.Timedelta(minutes=minutes) <= deadline]
        bids = result.next_bids(known, row.charge_b)
        assert bids["sold"].is_monotonic_increasing
        assert bids[bids["from_price"] < row.price].iloc[-1]["move"] == pytest.approx(row.move_b)


def test_the_policy_follows_prices_that_rise_eightfold():
    real = market(130)[0]
    risen = real * np.interp(np.arange(len(real)), [31 * 24, 90 * 24], [1, 8])
    steady, rising = (traded(prices).share_of_foresight for prices in (real, risen))
    assert steady > 0.5
    assert rising > steady - 0.03


def test_units_scale_the_profit():
    plain = scenario(*market(33))
    small, usual = (lpmdp.trade(plain | {"unit": u}, test_from=TEST_FROM) for u in ("kW", "MW"))
    for key in ("profit", "expected_profit", "foresight_profit", "day_ahead_profit"):
        assert 1000 * getattr(small, key) == pytest.approx(getattr(usual, key))


@pytest.mark.parametrize("price", [0, 30])
def test_flat_prices_earn_nothing(price):
    result = traded(series(np.full(24 * 35, price)))
    assert (result.profit, result.cycles, result.share_of_foresight) == (0, 0, None)
    assert "no trade pays" in " ".join(str(result).split())


def test_the_store_rests_in_gaps():
    real, ahead = market(45)
    real["2030-01-10":"2030-01-11"] = real["2030-02-03 05:00":"2030-02-06 04:00"] = np.nan
    ahead["2030-02-08":"2030-02-09"] = np.nan
    result = traded(real, ahead)
    assert result.test_days == pytest.approx(11)
    assert not result.dispatch["move_b"][result.dispatch["price"].isna()].any()
    assert 0.5 < result.share_of_foresight < 1
    assert 0.5 < result.expected_profit / result.profit < 2


@pytest.mark.slow
@pytest.mark.parametrize("with_ahead", [False, True])
def test_the_next_bids_give_the_backtests_move(with_ahead):
    real, ahead = market(34, 30)
    ahead = ahead if with_ahead else None
    result = traded(real, ahead)
    for row in result.dispatch[result.dispatch["move_b"] != 0].iloc[::13].itertuples():
        bids = result.next_bids(real[real.index < row.time], row.charge_b, ahead)
        taken = bids[bids["from_price"] < row.price].iloc[-1]
        assert taken["move"] == pytest.approx(row.move_b)
        assert taken["sold"] == pytest.approx(-2 * row.move_b * 0.9 ** -np.sign(row.move_b))
    for arguments, message in [
        ((real.to_numpy(), 1, ahead), "Pass a pandas Series"),
        ((real[:99], 1, ahead), "Pass at least 28"),
        ((real, 3, ahead), "charge is 3"),
        ((real, 1, None if with_ahead else real), "was fitted with"),
    ]:
        with pytest.raises(lpmdp.InputError, match=message):
            result.next_bids(*arguments)


def test_bids_lie_under_asks_and_fall_with_the_charge():
    bids = traded(*market(33)).bids
    assert not (bids["bid"] > bids["ask"] + 1e-9).any()  # far below 0 they are equal
    assert bids.groupby(["hour", "state"])[["bid", "ask"]].diff().max().max() < 1e-6
    # The forecast peaks at 06:00 and is lowest at 18:00.
    by_hour = bids.groupby("hour")["bid"].mean()
    assert by_hour[3] > by_hour[15]


def test_a_file_that_changes_its_step_is_read_at_the_shorter():
    hourly, quarterly = market(20)[0], market(33, 15)[0]["2030-01-21":]
    result = traded(pd.concat([hourly, quarterly]))
    assert result.dispatch["price"].tolist() == quarterly[TEST_FROM:].tolist()


@pytest.mark.parametrize(
    ("changes", "test_from", "message"),
    [
        ({}, "01/02/2030", "Write a date such as"),
        ({}, "2030-01-05", "leaves 4 days to fit"),
        ({}, "2031-01-01", "0 to test"),
        ({"market.file": market(45)[0].mask(lambda s: s.index.hour == 3)}, None, "price at 03:00"),
        ({"market.price_taker": False}, None, "Set price_taker = true"),
        ({"market.file": None}, None, "market.file is missing"),
        ({"market.day_ahead": {}}, None, "day_ahead names no prices"),
        ({"market.day_ahead.file": series([1, 2, 3])}, None, "a file for the same period"),
        ({"market.bid_lead_minutes": 900}, None, "bid_lead_minutes must be"),
        ({"market.max_import": 0}, None, "max_import must be more than 0"),
        ({"storage.b.step": 1}, None, "has no step. Remove it"),
        ({"storage.b.energy": None, "storage.b.energy_cost": 9}, None, "needs its energy"),
        ({"storage.c": {"energy": 1, "power": 1}}, None, "there are 2 stores"),
        ({"storage.b.min_charge": 0.9, "storage.b.standing_loss": 0.9}, None, "Lower min_charge"),
    ],
)
def test_bad_input_names_its_remedy(changes, test_from, message):
    with pytest.raises(lpmdp.InputError, match=message):
        lpmdp.trade(lpmdp.load(scenario(market(45)[0]), changes), test_from=test_from)


def test_each_kind_of_scenario_is_sent_to_its_command(cli):
    for command in ("solve", "value", "shocks"):
        assert "Run it with `lpmdp trade`" in cli(command, "merchant").err
    assert "--template merchant" in cli("trade", "minimal").err
    real = market()[0]
    load = {"net_load": {"kind": "series", "file": real, "unit": "MW"}, "value_of_lost_load": 1e4}
    with pytest.raises(lpmdp.InputError, match="Remove value_of_lost_load, net_load"):
        lpmdp.trade(scenario(real) | load)


def test_a_sweep_runs_it_over_duration_and_wear():
    vary = {"storage.b.energy": [1, 4], "storage.b.discharge_variable_cost": [0, 30]}
    result = lpmdp.sweep(scenario(*market(42)), vary, workers=1)
    profit = result.rows["profit"].to_numpy().reshape(2, 2)
    assert (profit[1] > profit[0]).all()
    assert (profit[:, 0] > profit[:, 1]).all()
    assert "highest with storage.b.energy = 4" in " ".join(str(result).split())


@pytest.mark.slow
def test_the_bundled_scenario_is_copied_run_and_saved(cli, tmp_path):
    cli("new", "mine", "--template", "merchant")
    names = ("--set", "name=<b>$x_$", "--set", "currency=$^$")
    answer = cli("trade", "mine", *names, "--json", "--out", "out").json
    assert (answer["test_from"], answer["test_days"]) == ("2030-01-01T00:00Z", 365)
    assert answer["schedule_profit"] < answer["profit"] < answer["foresight_profit"]
    assert answer["profit_range"][0] < answer["expected_profit"] < answer["profit_range"][1]
    assert "&lt;b&gt;" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    table = pd.read_csv(tmp_path / "out/dispatch.csv")
    days = table["profit"].groupby(table["time"].str[:10]).sum()
    assert answer["best_days_share"] == pytest.approx(days.nlargest(10).sum() / days.sum())


@pytest.mark.slow
def test_foresight_on_real_prices_equals_the_lp():
    file = reference("germany-prices-2015-2024.csv.gz")
    real = pd.read_csv(file, index_col=0, parse_dates=True).iloc[:, 0].loc[:"2016"]
    keys = scenario(real, store={"max_cycles": 200}, sell_above=0)
    result = lpmdp.trade(keys, test_from="2016-01-01")
    best = best_profit(real.loc["2016"].to_numpy(), 1, {"max_cycles": 200}, sell_above=0)
    assert result.foresight_profit * 366 / 365 == pytest.approx(best)
    assert 190 < result.cycles <= 200 + 1e-6
