from pathlib import Path

from tests.compatibility.surface import NEW_DEFAULTS, surface


def test_the_public_surface_is_as_recorded():
    recorded = set(Path(__file__).with_name("surface.txt").read_text().splitlines())
    present = set(surface())
    assert not recorded - present - NEW_DEFAULTS, "These were released, so they must stay."
    assert not present - recorded, "These would be kept for ever. If so meant, see surface.py."
