"""The words of headers, and what they say about time."""

import re
import unicodedata

YEAR = {"year", "yr", "jahr", "annee", "ano", "anno", "ar", "aar", "jaar", "rok", "年"}
MONTH = {"month", "monat", "mois", "mes", "mese", "maand", "maned", "manad", "月"}
WEEK = {"week", "wk", "woche", "kalenderwoche", "semaine", "semana", "settimana", "uke", "vecka"}
DAY = {"day", "doy", "tag", "jour", "dia", "giorno", "日"}
HOUR = {"hour", "hours", "hr", "he", "hourending", "stunde", "heure", "heures", "hora", "ora", "時"}
MINUTE = {"minute", "minutes"}
PERIOD = {"period", "periode", "periodo", "settlementperiod", "sp", "interval", "isp", "ptu"}
QUARTER = {"quarter", "qh", "viertelstunde", "quart", "cuarto", "quarto", "intervall", "intervalo"}
DATE = {"date", "datum", "fecha", "日付", "日期"}
STAMP = DATE | {"time", "timestamp", "datetime", "utc"}
STAMP |= {"zeit", "uhrzeit", "zeitstempel", "時刻", "时间"}
COUNT = {"index", "timestep", "timesteps", "step", "snapshot", "snapshots", "t", "h", "hoy"}
UNIT = {"unit", "units", "einheit", "unite", "unité", "unidad", "単位", "单位"}
START = {"start", "starting", "begin", "beginning", "from", "von", "anfang", "beginn", "debut"}
END = {"end", "ending", "hourending", "he", "to", "until", "bis", "ende", "fin"}
TOTAL = {"total", "totals", "sum", "summe", "gesamt", "subtotal", "average", "mean", "max", "min"}
PRICE = {"price", "prices", "preis", "prix", "precio", "prezzo", "prijs", "rrp", "lmp", "lbmp"}
INFLOW = {"inflow", "inflows", "zufluss", "apport", "apports", "tilsig", "tillrinning"}
MADE = {"created", "generated", "exported", "downloaded", "printed", "erstellt", "stand"}
ZONE = {"timezone", "tz", "zeitzone"}
TIME = YEAR | MONTH | WEEK | DAY | HOUR | MINUTE | PERIOD | STAMP
WEATHER = {"weather", "climate", "climatic", "meteo", "historical", "hydrological"}
# The parts of a time. Of two in one name, such as "Day of year", the first here is meant.
PARTS = {"quarter": QUARTER, "hour": HOUR, "minute": MINUTE, "period": PERIOD, "day": DAY}
PARTS |= {"week": WEEK, "month": MONTH, "year": YEAR}
_FILLERS = {"settlement", "delivery", "number", "of", "the", "local", "iso", "calendar", "id", "no"}
_OF_TIME = TIME | COUNT | START | END | _FILLERS | {"nr"}
# These stand for their words only as a whole name: "Rain (mm)" is no month.
_SHORT = {"yyyy": "year", "mm": "month", "dd": "day", "cy": "climate year"}


def plain(text: str) -> str:
    """Lower case, without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def words(name: str) -> list[str]:
    """The words of `HourEnding`, `hour_ending` or `Hour Ending`."""
    name = _SHORT.get(name.lower(), name)
    return re.findall(r"[^\W_]+", plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)))


def mentions(name: str, vocabulary: set[str]) -> bool:
    return not vocabulary.isdisjoint(words(name))


def only_time(name: str) -> bool:
    """Whether the name speaks of time alone, unlike "Day-ahead price" and "Real-time load"."""
    found = set(words(without_remark(name)))
    return bool(found & (TIME | COUNT)) and found <= _OF_TIME


def is_remark(text: str) -> bool:
    """Whether a row that begins so is a comment, a total, or a line such as "Source: ..."."""
    return bool(re.match(r"#(?!\d|N/A|[A-Z0/]+[!?])|\D*: ", text)) or mentions(text, TOTAL)


def part_named(*names: str) -> str:
    found = {word for name in names for word in words(name)}
    if year_in(names[0]) or "ahead" in found:
        return ""
    return next((part for part, vocabulary in PARTS.items() if found & vocabulary), "")


def side_named(header: str) -> str | None:
    return "start" if mentions(header, START) else "end" if mentions(header, END) else None


def without_remark(name: str) -> str:
    return re.sub(r" ?[(\[].*", "", name)


def squashed(name: str) -> str:
    """What is left of a name when case, accents, spaces and punctuation do not count."""
    return "".join(words(name))


def year_in(name: str) -> int | None:
    """The year that a column is named for: 1982, CY1982 or Weather year 1982."""
    match = re.fullmatch(r"(?:[a-z_ ]*[a-z_ ])?((?:19|20)\d\d)(?:\.0)?(?: ?[(\[].*)?", plain(name))
    return int(match[1]) if match else None
