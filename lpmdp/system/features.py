"""What a scenario can ask of an engine. `engines/table.py` says which engine has which."""

from dataclasses import dataclass
from enum import Enum


class Feature(Enum):
    """Each value is the feature's name in the manual."""

    STEP = "A `step`"
    NO_HOURS = "A chain without real hours"
    HOURLY_STAGES = "Stages of an hour"
    LONG_STAGES = "Stages of a day or a week"
    OCCUPATION_LP = "The occupation LP"
    EXTEND = "`extend`"
    STORES = "Several stores"
    AVAILABILITY = "Wind, solar or derated plants"
    INFLOW = "An inflow"
    STANDING_LOSS = "A standing loss"
    SIZE_LIMITS = "Limits on chosen sizes"
    OUTAGES = "Plants that fail"
    UNITS = "Plants built in whole units"
    OTHER_UNITS = "Stores and links that fail, or come in units"
    EMISSION_CAP = "A cap on emissions"
    ENERGY_STANDARD = "A cap on unserved energy"
    HOURS_STANDARD = "A cap on hours lost"
    BUS_STANDARDS = "A standard for each bus"
    DISCOUNT = "A discount"
    RISK = "Caution about risk"
    TAIL_MARGIN = "A tail margin"
    BUSES = "Buses and links"
    MUST_RUN = "A least output or charge"
    RIVERS = "Cascades, seasonal levels and least releases"
    BUDGETS = "Yearly limits on energy or cycles"
    HOURLY_COST = "An hourly variable cost"
    BLOCKS = "Blocks of hours"
    NETWORK = "What only a PyPSA network can say"
    TRADE_LIMITS = "A fee or limits on trade"
    PRICE_TAKER = "A market at given prices"
    PRICE_CURVE = "A market whose price follows the load"


@dataclass(frozen=True)
class Need:
    """A feature, the `key` or option that asks for it, and how to do without it."""

    feature: Feature
    key: str
    remedy: str
