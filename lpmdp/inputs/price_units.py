"""Prices per MWh, from those that a file gives per kWh or in cents."""

import math
import re

from lpmdp.errors import InputError
from lpmdp.series import words
from lpmdp.series.reader import Reading

_CENTS = {"cent", "cents", "eurocent", "eurocents", "centimes", "pence", "ore", "øre", "rappen"}
# These mean other things too, such as Connecticut, so they count only in a price per kWh.
_SHORT_CENTS = {"c", "ct", "cts", "eurct", "ceur", "p", "rp", "snt", "gr"}
_IN_A_MEGAWATT_HOUR = {"k": 1e3, "M": 1.0, "G": 1e-3}


def to_megawatt_hours(prices: Reading, scale: float) -> tuple[float, list[str]]:
    """What multiplies the `prices` beside the user's own `scale`, and a note if that is not 1."""
    name, (currency, _, energy) = prices.column, prices.unit.rpartition("/")
    factor = _IN_A_MEGAWATT_HOUR.get(energy[:1], 1.0) if "W" in energy else 1.0
    beside = re.findall(r"(?i)\b(cts?)\W+(?:eur|usd|€)", name)
    is_short = factor > 1 and words.mentions(" ".join([currency or name, *beside]), _SHORT_CENTS)
    if is_short or "¢" in currency + name or words.mentions(f"{currency} {name}", _CENTS):
        if "W" not in energy and scale == 1:
            raise InputError(
                f"The prices in {name!r} are in cents, but of what? Write ct/kWh or cents/MWh in "
                "the header, or set the scale that makes them whole units per MWh."
            )
        factor /= 100 if "W" in energy else 1
    elif re.fullmatch("k(?:[€$£]|EUR|USD|GBP)", currency):
        factor *= 1e3
    if factor == 1 or math.isclose(scale, factor):  # the user has converted them
        return 1.0, []
    if scale > 0 and abs(math.log(scale / factor)) < abs(math.log(scale)):
        raise InputError(
            f"The prices in {name!r} are in {prices.unit}, and are multiplied by {factor:g} to be "
            f"per MWh. Their scale, {scale:g}, seems to do that again: set {scale / factor:g}."
        )
    return factor, [f"Multiplied the prices in {prices.unit} by {factor:g}, to be per MWh."]
