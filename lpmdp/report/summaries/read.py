from lpmdp.report.summary import Summary, Table, number
from lpmdp.results.read import Reading

MOST_GAPS = 5


def summarise(reading: Reading) -> Summary:
    if reading.gaps is None:
        columns = Table("", ("Column",), [(name,) for name in reading.columns])
        return Summary(reading.file, "Choose a column with --column.", [columns])

    unit = "MW" if reading.quantity == "power" else reading.unit
    mean, lowest, peak = (
        f"{number(figure)} {unit}".strip().replace(" %", "%")
        for figure in (reading.mean_mw, reading.min_mw, reading.max_mw)
    )
    answer = (
        f"{reading.hours:,} hours of {reading.column}, with a mean of {mean} and a peak of {peak}."
    )
    first, last = (f"{t:%Y-%m-%d %H:%M}" for t in (reading.first_hour_utc, reading.last_hour_utc))
    place = "in" if reading.stamps == "middle" else "at"
    facts = [
        ("Read as", str(reading.quantity)),
        ("Unit in the file", reading.unit or "none"),
        ("Clock", str(reading.time_zone)),
        ("Step", f"{reading.step_minutes} minutes, stamped {place} the {reading.stamps}"),
        ("Hours, in UTC", f"{first} to {last}"),
        ("Missing hours", f"{reading.missing_hours:,}"),
        ("Lowest hour", lowest),
        ("Columns in the file", str(len(reading.columns))),
    ]
    longest = reading.gaps.nlargest(MOST_GAPS, "hours").itertuples()
    gaps = [(f"{gap.start:%Y-%m-%d %H:%M}", f"{gap.hours:,}") for gap in longest]
    tables = [Table("", (), facts), Table("Longest gaps", ("From, in UTC", "Hours"), gaps)]
    return Summary(reading.file, answer, tables)
