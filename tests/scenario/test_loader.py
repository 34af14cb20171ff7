import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpmdp
from lpmdp.scenario.changes import parse_change
from tests.cases import ROOT, weather, with_series

MINIMAL = (ROOT / "models" / "minimal.toml").read_text()


def test_all_mistakes_are_listed_at_once():
    changes = {"stepp": 1, "generators.base.variable_cost": "1", "net_load.kind": "markov"}
    with pytest.raises(lpmdp.InputError) as error:
        lpmdp.load("minimal", changes)
    assert str(error.value).splitlines() == [
        "minimal has 3 mistakes:",
        "  - net_load.kind is 'markov'. Use one of series, matrix, ornstein-uhlenbeck, fitted.",
        "  - generators.base.variable_cost must be a number, without quotes or units, "
        "but it is '1'.",
        "  - stepp is not a key. Did you mean step?",
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    text = MINIMAL.replace("five-level", "fünf").replace("\n", "\r\n")
    path.write_bytes(text.encode(encoding))
    expected = lpmdp.load("minimal", {"name": "The fünf example of Geske and Green"})
    assert lpmdp.load(path).model_dump() == expected.model_dump()


@pytest.mark.parametrize(
    ("written", "message"),
    [("'..\\data\\new.json'", None), ('"..\\data\\x.json"', "forward"), ('"data\\new"', "forward")],
)
def test_backslashes_in_paths_work_or_say_why_not(tmp_path, written, message):
    path = tmp_path / "mine.toml"
    text = (ROOT / "models" / "germany.toml").read_text()
    path.write_text(text.replace('"../data/germany.chain.json"', written))
    if message:
        with pytest.raises(lpmdp.InputError, match=message):
            lpmdp.load(path)
    else:
        assert lpmdp.load(path).net_load.file == tmp_path.parent / "data" / "new.json"


@pytest.mark.parametrize(
    ("text", "change"),
    [
        ("step=2.5", ("step", 2.5)),
        ("unit = MW", ("unit", "MW")),
        ("net_load.column=2019", ("net_load.column", "2019")),
        ('generators."a=b.c".capacity=none', ('generators."a=b.c".capacity', None)),
        ("storage={}", ("storage", {})),
    ],
)
def test_changes_from_the_command_line(text, change):
    assert parse_change(text) == change


def test_a_change_leaves_the_original_alone():
    first = lpmdp.load("minimal")
    second = lpmdp.load(first, {"storage.store.energy": 6, "net_load.levels.5": 9})
    assert (first.storage["store"].energy, second.storage["store"].energy) == (3, 6)
    assert second.net_load.levels == (1, 2, 3, 4, 9)


def test_a_step_is_chosen_and_reported():
    assert lpmdp.solve(lpmdp.load("minimal", {"step": None})).step == 1
    scenario = with_series(weather(30), {"step": None, "storage.store.energy": 3.2})
    plan = lpmdp.solve(scenario, search="alternation")
    assert (plan.resolution, plan.step) == ("grid", 0.2)
    assert "because --search alternation needs one" in " ".join(plan.notes)
    assert "0.2 MW" in " ".join(plan.notes)


junk = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers(-3, 9) | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=5,
)
KEYS = """format name unit step value_of_lost_load hours_per_year allow_lost_load net_load
net_load.kind net_load.levels net_load.levels.2 net_load.transitions net_load.transitions.1
generators generators.base generators.base.capacity generators.base.fixed_cost
generators.base.variable_cost storage storage.store storage.store.energy storage.store.power
storage.store.step storage.store.round_trip_efficiency"""


@settings(max_examples=400)
@given(st.dictionaries(st.sampled_from(KEYS.split()), junk, min_size=1, max_size=2))
def test_any_values_give_a_plan_or_our_own_error(changes):
    try:
        plan = lpmdp.solve(lpmdp.load("minimal", changes), method="vi")
    except lpmdp.LpmdpError as error:
        plan, message = None, str(error)
    assert plan.lower_bound <= plan.total_cost if plan else message.endswith((".", "?"))


@settings(max_examples=400)
@given(st.integers(0, len(MINIMAL)), st.integers(0, 30), st.binary(max_size=6))
def test_any_bytes_give_a_scenario_or_our_own_error(tmp_path_factory, at, cut, noise):
    path = tmp_path_factory.getbasetemp() / "fuzzed.toml"
    path.write_bytes(MINIMAL[:at].encode() + noise + MINIMAL[at + cut :].encode())
    try:
        outcome = lpmdp.load(path)._origin
    except lpmdp.InputError as error:
        outcome = str(error)
    assert "fuzzed.toml" in outcome
