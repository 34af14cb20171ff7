"""Units as headers write them, and their conversion to MW."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

_MEGAWATTS = {"": 1e-6, "k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}
_SECONDS_AN_HOUR = 3600
_IN_LATIN_LETTERS = {
    **{"кВт": "kW", "МВт": "MW", "ГВт": "GW", "Вт": "W", "千瓦": "kW", "兆瓦": "MW", "吉瓦": "GW"},
    **{"キロワット": "kW", "メガワット": "MW"},
}
_MULTIPLIERS = {
    word: factor
    for factor, names in {
        1e1: "十",
        1e2: "百 hundred hundreds",
        1e3: "千 천 thousand thousands tsd tausend mille milliers miles тыс",
        1e4: "万 萬 만",
        1e5: "lakh",
        1e6: "million millions millionen mio mln млн",
        1e7: "crore",
        1e8: "億 亿",
        1e9: "billion billions milliarden mrd млрд",
    }.items()
    for word in names.split()
}
_MULTIPLIER = "|".join(sorted(_MULTIPLIERS, key=len, reverse=True))
_POWER_OF_TEN = r"10\^\d|1e\+?\d|10{0,2}(?:[,.' ]?000){0,3}|0[.,]0{0,3}1|'?000s?"
# A multiplier such as 万 becomes two such signs when it is read in the wrong code page.
_GARBLED = r"[\xa1-\u02dc\u2013-\u2122]{2}"
_UNIT = re.compile(
    rf"(?<![a-z\xc0-\xd6\xd8-\u024f])(?<!{_GARBLED})(?<!{_GARBLED} )"
    rf"(?P<multiple>(?:(?P<times>[x\xd7*] ?)?(?<![\d.,])(?P<figure>{_POWER_OF_TEN}) ?)?"
    rf"(?P<words>(?:(?:{_MULTIPLIER})\.?[ _]?)*)(?:(?<= )(?:of|de) )?)"
    r"(?P<prefix>kilo|mega|giga|tera|[kmgt])?"
    r"(?:(?P<joule>j)|w(?P<spelt>atts?)?(?P<hours>[\xb7\u22c5*-]?h(?:rs?|ours?)?| h(?=$|[)\]]))?)"
    r"(?:el?|ac|dc|med)?(?![a-z0-9])",
    re.I,
)
_PER = "per|pro|par|por|je"
_CURRENCY = "eur|euros?|dollars?|usd|gbp|aud|cad|nzd|chf|nok|sek|dkk|pln|czk|jpy|inr|brl"
_PRICE = re.compile(
    rf"(?<![^\W\d_])(?P<currency>[a-z]*[$€£¥¢₹]|{_CURRENCY}|[^\W\d_]*(?=\.?[ _]*/|[ _]+(?:{_PER})))"
    rf"\.?[ _]*(?:/|{_PER})?[ _]*\(?(?P<prefix>[kmg])w(?P<hours>h?)(?![a-z])",
    re.I,
)
_SPELT_OUT = re.compile(
    r"(?i)(?:(k)(?:ilo)?|(m)(?:ega)?|(g)(?:iga)?)w(?:att)?[ \xb7\u22c5*._-]?"
    r"(?:h(?:rs?|ours?|eures?)?|stunden?)(?![a-z])"
)
_PER_SPAN = re.compile(r" ?(?:/ ?|per )(?:(d|day)|w|wk|week)\b", re.I)
_RATIO = re.compile(r"(?:\b[kmg]wh?|\b(?:k?g|t) ?(?:co2\w*)?) ?/ ?[kmg]wh?\b", re.I)
_PERCENT = re.compile(r"%|(?<![a-z])(?:pct|percent|prozent)(?![a-z])", re.I)
# What turns a unit into something else: kWh/m2, MW/min, kW x 10.
_ALTERED = re.compile(
    r" ?(?:/ ?(?:m\^?[23]|hz|min|d|day|a|yr|year)\b|[(\[]?(?:[x\xd7*/] ?10[0,]*(?![\d ]*min)"
    r"|'000|thousands?|millions?)\b)",
    re.I,
)
_UNIT_LIKE = re.compile(
    r"[kMG]?(?:VA[Rr]?h?|[Vv]ar|Wp|toe|cal)\b|[KMGT]?W(?![a-gi-z])|Btu|BTU|°|m3?/s|[Mh]m3|cfs"
)
_PREFIXED = re.compile(r"(?<![A-Za-z])[kMG](?:VA[Rr]?|W).*")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]{1,30})[)\]]")


@dataclass(frozen=True)
class Unit:
    """`size` is in MW for power, and in MWh for energy.

    `figure` is the 100 of "(100 MW)", which may be the size of a plant and no part of the unit.
    """

    name: str
    kind: Literal["power", "energy", "price", "percent", "unknown"]
    size: float = 1.0
    figure: float | None = None

    def megawatts(self, steps: np.ndarray) -> np.ndarray:
        """The mean power of one unit in intervals of `steps` minutes."""
        return self.size * (60 / steps if self.kind == "energy" else np.ones(len(steps)))


@lru_cache(maxsize=4096)
def unit_in(label: str) -> Unit | None:
    """The unit that a header names, if it is understood."""
    text = _in_latin_letters(label[:300])
    short = _SPELT_OUT.sub(r"\1\2\3Wh", re.sub("(?<=[a-z]{2})(?=[A-Z])(?!W)", " ", text))
    if _RATIO.search(short):
        return None
    if price := _PRICE.search(short):
        return _price(**price.groupdict())
    if _PERCENT.search(text):
        return Unit("%", "percent")
    if re.search(r"[(\[]MUs?[)\]]", text):  # India's million units
        return Unit("MU", "energy", 1e3)
    text = re.sub(r"(?i)wh[ _]?(/|per)[ _]?h(our)?\b", "W", text)
    text = re.sub(r"(?i)watt hours?", "Wh", re.sub(r"(?<=[a-z]{2})(?=[kMG]W)", " ", text))
    text = re.sub(r"(?i)(?<![a-z])([kmgt])[ _](?=wh(?![a-z]))", r"\1", text)
    matches = [match for match in _UNIT.finditer(text) if _is_unit(match)]
    # A unit tends to stand in brackets, or else last.
    match = max(reversed(matches), key=_stands_alone, default=None)
    unit = match and _unit(match)
    if match and unit and unit.kind == "energy" and (per := _PER_SPAN.match(text, match.end())):
        span, hours = ("day", 24) if per[1] else ("week", 168)
        return Unit(f"{unit.name}/{span}", "power", unit.size / hours)
    return None if match is None or _ALTERED.match(text, match.end()) else unit


def any_unit_in(label: str) -> Unit | None:
    """Also what only looks like a unit, whose kind is then unknown."""
    text = _in_latin_letters(label[:300])
    found = [*filter(_UNIT_LIKE.search, _BRACKETS.findall(text)), *_PREFIXED.findall(text)]
    return unit_in(label) or (Unit(found[0], "unknown") if found else None)


def _in_latin_letters(label: str) -> str:
    if label.isascii():
        return label
    text = unicodedata.normalize("NFKC", re.sub("(?<=10)(?=[²³⁴-⁹])", "^", label))
    for name, latin in _IN_LATIN_LETTERS.items():
        text = re.sub(f"(?<![\u0400-\u04ff]){name}(?![\u0430-\u0446])", latin, text)
    return re.sub("(?<=W)[ .\xb7\u22c5*-]?[ч时時]", "h", text)


def _price(currency: str, prefix: str, hours: str) -> Unit:
    """Written alike, whether the header has usd_mwh or USD per MWh."""
    currency = currency.upper() if len(currency) == 3 else currency
    return Unit(f"{currency}/{prefix.upper().replace('K', 'k')}W{hours.lower()}", "price")


def _stands_alone(match: re.Match[str]) -> bool:
    before, after = match.string[: match.start()], match.string[match.end() :]
    return bool(re.search(r"(^|[(\[]|\bin )$", before) and re.match(r"$|[)\]]", after))


def _is_unit(match: re.Match[str]) -> bool:
    """W may be west, TW Taiwan and MJ anybody, unless they stand where a unit would."""
    prefix = (match["prefix"] or "").lower()
    before = match.string[: match.start()]
    if (before + match["multiple"])[-1:].isdigit() and not match["times"]:  # as in wind_100MW
        return bool(match["figure"]) and _stands_alone(match)
    if match["joule"]:
        return bool(prefix) and match.start() > 0 and _stands_alone(match)
    if match["spelt"] or match["hours"] == "h" or match["words"] or prefix not in ("", "t"):
        return bool(prefix or match["spelt"]) or "W" in match[0]
    if not match[0].endswith("W"):
        return False
    if prefix:
        return match.start() > 0 and _stands_alone(match)
    return _stands_alone(match) or bool(re.search(r"(?i)(power|output|leistung)[ _]$", before))


def _unit(match: re.Match[str]) -> Unit | None:
    prefix = (match["prefix"] or "")[:1].upper().replace("K", "k")
    name = prefix + ("J" if match["joule"] else "Wh" if match["hours"] else "W")
    kind: Literal["power", "energy"] = "power" if name.endswith("W") else "energy"
    size = _MEGAWATTS[prefix] / (_SECONDS_AN_HOUR if match["joule"] else 1)
    named = re.findall(_MULTIPLIER, match["words"].lower())
    figure = _figure(match["figure"] or "1")
    factor = figure * math.prod(_MULTIPLIERS[word] for word in named)
    certain = bool(named or match["times"] or re.search(r"[\^eE]|^'?000", match["figure"] or ""))
    if factor != 1 and (certain or _stands_alone(match)):
        return Unit(match["multiple"] + name, kind, size * factor, None if certain else figure)
    return Unit(name, kind, size) if factor < 1000 else None  # as in "Nuclear 1000 MW"


def _figure(text: str) -> float:
    if power := re.fullmatch(r"(?:10\^|1[eE]\+?)(\d)", text):
        return 10.0 ** int(power[1])
    zeros = text.count("0")
    return 10.0 ** (-zeros if re.match("0[.,]", text) else zeros)
