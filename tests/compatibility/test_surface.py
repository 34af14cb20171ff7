from tests.compatibility.surface import RECORD, shown_in_manual, surface


def test_all_that_was_promised_is_still_there():
    lost = set(RECORD.read_text().splitlines()) - surface()
    assert not lost, "Keep these, or take them off the record and put the upgrade in the changelog."


def test_only_what_the_manual_shows_is_a_promise():
    shown = {"Plan.total_cost", "lpmdp solve --time-limit is None", "solve(time_limit=None)"}
    assert shown_in_manual({*shown, "Plan.secret", "solve(secret=1)"}) == shown
