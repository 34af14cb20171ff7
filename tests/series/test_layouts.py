"""Tables whose cells are easy to pair with the wrong name, hour or unit."""

import io
import re
import shlex
import tarfile

import pandas as pd
import pytest

from lpmdp.errors import InputError
from lpmdp.series.units import unit_in
from tests.series.test_kinds import HOURS, ROW, UTC, assert_counts, read, said, table  # noqa: F401
from tests.series.test_reader import zipped

# ruff: noqa: F811, RUF001
DAY = HOURS[:24]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time\t\t\tgas_mw\t\twind_mw\t\tsun_mw", "{t:%F %H:%M}\t7\t\t{n}\t\t9"),
        ("time\tlong_gas_mw\tlong_wind_mw\tlong_sun_mw", "{t:%F %H:%M}\t7\t\t{n}\t\t9"),
        ("time\t\tgas\t\twind\t\tsun\n\t\tkW\t\tMW\t\tkW", "{t:%F %H:%M}\t7\t{n}\t9"),
        ("time\tarea\t\twind_mw\tsun_mw\tgas_mw", "{t:%F %H:%M}\t\tDE\t\t{n}\t7\t9"),
        (
            "time\tgas_mw\t\twind_mw\t\tsun_mw",
            lambda t, n: f"{t}\t7" + "\t" * (1 + (n != 120)) + f"{n}\t\t9",
        ),
        # Here an empty cell is a missing value, and the first column an index.
        ("\ttime\tgas_mw\twind_mw", "{n}\t{t:%F %H:%M}\t\t{n}"),
        ("time\tgas_mw\twind_mw\tsun_mw", "{t:%F %H:%M}\t\t{n}\t9"),
        ("time     gas_mw  wind_mw", "{t:%FT%H:%M}   7   {n}"),
    ],
)
def test_cells_are_paired_with_their_names(read, header, row):
    assert_counts(read(table(header, row), column="wind", **UTC))


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        (
            "time\t\tgas_mw\twind_mw",
            lambda t, n: f"{t}\t" + "7" * (n != 110) + f"\t{n}",
            "row 12 has 2 cells under 3",
        ),
        ("time\t\tgas_mw\twind_mw\tsun_mw", "{t:%F %H:%M}\t7\t{n}", "row 2 has 3 cells under 4"),
        ("time small hydro wind_mw sun", "{t:%FT%H:%M} 7 {n} 9", "row 2 has 4 cells under 5"),
        (
            "time gas wind_mw sun",
            lambda t, n: f"{t:%FT%H:%M} {'7' * (n != 110)} {n} 9",
            "row 12 has 3",
        ),
    ],
)
def test_cells_that_cannot_be_paired_are_refused(read, header, row, cause):
    with pytest.raises(InputError, match=cause):
        read(table(header, row), column="wind", **UTC)


def test_a_header_longer_than_every_row_is_noted(read):
    assert "do not pair up" in said(read(table("time,a_mw,b_mw", ROW), column="a", **UTC))


def in_parts(header, stamp, parts):
    """Each hour's rows have its value as their mean."""
    spread = [2 * place - len(parts) + 1 for place in range(len(parts))]
    return table(
        header,
        lambda t, n: "\n".join(
            f"{stamp(t)},{p},{n + s}" for p, s in zip(parts, spread, strict=True)
        ),
    )


@pytest.mark.parametrize(
    ("header", "stamp", "parts"),
    [
        ("Date,Hour,Interval", lambda t: f"{t:%F},{t.hour + 1}", range(1, 13)),
        ("Date,Hour,Quarter", lambda t: f"{t:%F},{t.hour}", range(4)),
        ("Datum,Stunde,Viertelstunde", lambda t: f"{t:%F},{t.hour + 1}", range(1, 5)),
        ("Data,Godzina,Interval", lambda t: f"{t:%F},{t.hour + 1}", (15, 30, 45, 60)),
        ("Date,Hour Ending,Period", lambda t: f"{t:%F},{t.hour + 1}:00", (1, 2)),
        ("Date,Hour,Quarter hour", lambda t: f"{t:%F},H{t.hour + 1:02}", ("Q1", "Q2", "Q3", "Q4")),
        ("Data,Godz,Interval", lambda t: f"{t:%Y%m%d},{t.hour + 1}", range(1, 5)),
        ("Hour,Interval", lambda t: HOURS.get_loc(t) + 1, range(1, 5)),
        ("Time,Interval", lambda t: f"{t}", range(1, 5)),
    ],
)
def test_an_hour_and_its_interval_are_one_stamp(read, header, stamp, parts):
    total = "Total" + ",999" * (header.count(",") + 1)
    reading = read(
        in_parts(f"{header},load_mw", stamp, parts) + total,
        column="load",
        start="2021-01-18",
        **UTC,
    )
    assert_counts(reading)
    assert reading.step_minutes == 60 // len(parts)


def test_the_period_of_the_day_beside_its_hour(read):
    def rows(t, n):
        return "\n".join(f"{t:%F},{t.hour + 1},{2 * t.hour + i + 1},{n + i - 0.5}" for i in (0, 1))

    assert_counts(read(table("Date,Hour,Period,load_mw", rows), **UTC))


def test_a_word_in_a_remark_chooses_no_rows(read):
    with pytest.raises(InputError, match="no column 'load'"):
        read(table("time,area,wind_mw", "{t},Load zone A,{n}"), column="load", **UTC)


def test_a_quarter_of_the_year_is_no_interval(read):
    assert_counts(
        read(
            table("time,quarter,load_mw", lambda t, n: f"{t},{t.day - 17},{n}"),
            column="load",
            **UTC,
        )
    )


def test_no_remedy_drops_the_intervals_of_an_hour(read):
    text = in_parts("Date,Hour,Kwadrans,load_mw", lambda t: f"{t:%F},{t.hour + 1}", range(1, 5))
    with pytest.raises(InputError, match="call that column Interval") as refusal:
        read(text, column="load", **UTC)
    assert "--where" not in str(refusal.value)
    assert_counts(read(text.replace("Kwadrans", "Interval"), column="load", **UTC))


@pytest.mark.parametrize(("name", "first"), [("Tunti", 0), ("Час", 1), ("Saat", 1), ("", 1)])
@pytest.mark.parametrize("named", [False, True])
def test_hours_are_found_by_what_they_hold(read, name, first, named):
    text = table(f"Pvm;{name};MW", lambda t, n: f"{t:%d.%m.%Y};{t.hour + first};{n}")
    assert_counts(read(text, time_column=(name or "column 2") if named else None, **UTC))


@pytest.mark.parametrize(
    ("day", "clock", "early"),
    [
        ("2021-10-31", "Europe/Warsaw", "1 2 2A 3"),
        ("2021-10-31", "Europe/Berlin", "1 2 3A 3B"),
        ("2021-10-31", "Europe/Berlin", "0 1 2a 2b"),
        ("2021-11-07", "America/Chicago", "01 02 02X 03"),
        ("2021-11-07", "America/Chicago", "1 2 2* 3"),
    ],
)
def test_a_marked_hour_is_the_repeated_one(read, day, clock, early):
    hours = [*early.split(), *range(int(early.split()[0]) + 3, int(early.split()[0]) + 24)]
    text = table("Doba,Godz,MW", f"{day},{{t}},{{n}}", hours)
    first = pd.Timestamp(day, tz=clock).tz_convert(None)
    assert_counts(read(text, time_zone=clock), first, hours=25)


@pytest.mark.parametrize(
    "below",
    [
        "\nSummary\nStatistic,load_mw\nPeak,123\nLowest,100\n",
        "\nPeak,123\nOff-peak,104\n",
        "\nDaily energy (GWh)\nDate,load_mw,Peak hour,Lowest hour\n2021-01-18,2.7,24,1\n",
        "Month,load_mw\n1,110\n2,120\n3,130\n",
        "\nPlant,Outage from,MW lost\n" + "Alpha,2021-01-18 03:00,5\n" * 40,
    ],
)
@pytest.mark.parametrize(
    ("header", "row"),
    [("Load on 18.01.2021\nHour", "{0.hour}"), ("Date,Hour", "{0:%F},{0.hour}"), ("time", "{0}")],
)
def test_the_hours_end_at_a_summary_or_another_table(read, header, row, below):
    text = table(f"{header},load_mw", lambda t, n: f"{row.format(t)},{n}", DAY)
    reading = read(text + below, column="load", **UTC)
    assert_counts(reading, hours=24)


@pytest.mark.parametrize(
    "remark", ["Note: this hour was late, sorry", "n/a,n/a", "Page two,actuals"]
)
def test_a_remark_between_the_hours_ends_no_table(read, remark):
    text = table("time,load_mw", lambda t, n: f"\n{remark}\n" * (n == 130) + f"{t},{n}")
    assert_counts(read(text, **UTC))


def test_each_table_of_a_report_is_aligned_by_itself(read):
    first = table("\tHour\t\tSMALL HYDRO\tWIND\t\t", "\t{t}\t\t7\t\t{n}\t", range(1, 25))
    second = table("\tHour\t\tRENEWABLES\tGAS\t\tCOAL", "\t{t}\t\t7\t\t{n}\t\t9", range(1, 25))
    text = f"01/18/21\t\t\tRenewables (MW)\t\t\n{first}\t\t\n\t\t\tAll plants (MW)\t\n{second}"
    for column in ("wind", "gas"):
        assert_counts(read(text, column=column, **UTC), hours=24)


def across(*labels):
    rows = [
        f"{label};" + ";".join(str(n + 100 * i) for n in range(100, 124))
        for i, label in enumerate(labels)
    ]
    return "\n".join([";".join(["", *map(str, range(1, 25))]), *rows, ""])


@pytest.mark.parametrize("rows", [["Demanda (MW)"], ["Demanda (MW)", "Precio (EUR/MWh)", "Solar"]])
def test_a_row_is_a_series(read, rows):
    text = "Mercado diario;18/01/2021\n\n" + across(*rows)
    assert_counts(read(text, column="demanda", **UTC), hours=24)


def test_the_options_that_a_message_gives_read_a_row(cli, tmp_path):
    text = across("2021-01-18;Wind south", "2021-01-18;Wind north").replace(";", "date;kind;", 1)
    (tmp_path / "a.csv").write_text(text)
    command = "read", "a.csv", "--time-zone", "UTC", "--unit", "MW", "--json", "--column"
    options = re.search(r"\((--where [^)]+)\)", " ".join(cli(*command, "Wind").err.split()))[1]
    assert cli(*command, "value", *shlex.split(options)).json["mean_mw"] == 111.5
    assert cli(*command, "north").json["mean_mw"] == 211.5


def test_a_value_in_a_long_table_names_its_rows(read):
    text = table("time,kind,x", "{t},Load (GW),{n}\n{t},Wind (MW),7")
    assert_counts(read(text, column="load", **UTC), factor=1000)
    with pytest.raises(InputError, match=r"--where .kind=Load.*one of 'x', 'y'"):
        read(table("time,kind,x,y", "{t},Load,{n},1\n{t},Wind,7,2"), column="load", **UTC)


@pytest.mark.parametrize(
    ("name", "encoding"), [("需要表", "cp932"), ("Нагрузка", "cp866"), ("Zähler", "utf-8")]
)
@pytest.mark.parametrize("kind", ["zip", "tar"])
def test_names_in_an_archive_are_decoded(read, name, encoding, kind):
    raw, content = name.encode(encoding), table("time,MW", ROW)
    stand_in = "x" * len(raw)
    data = zipped({f"{stand_in}.csv": content, "b.csv": "no"}).replace(stand_in.encode(), raw)
    if kind == "tar":
        buffer, entry = io.BytesIO(), tarfile.TarInfo(f"{name}.csv")
        entry.size = len(content)
        with tarfile.open(None, "w", buffer, format=tarfile.GNU_FORMAT, encoding=encoding) as tar:
            tar.addfile(entry, io.BytesIO(content.encode()))
        data = buffer.getvalue()
    assert_counts(read(data, member=f"{name}*", encoding=encoding, **UTC))


@pytest.mark.parametrize(
    "header",
    [
        *(
            "LBMP ($/MWHr)",
            "$/MW-hr",
            "USD per megawatt hour",
            "€/MW·h",
            "[EUR / MW h]",
            "ct/kWh",
            "PricePerMWh",
            "SpotEURMWh",
            "Price (/MWh)",
        ),
        *("price_usd_per_mwhr", "spot_nok_mwh", "Euro pro Megawattstunde", "£ MWh", "руб./МВт·ч"),
        *(
            "zł/MWh",
            "øre/kWh",
            "元/兆瓦时",
            "$/MWHRS",
            "EUR/(MWh)",
            "Rs./kWh",
            "cents per kilowatt-hour",
        ),
    ],
)
def test_a_price_is_a_price_in_any_spelling(header):
    assert unit_in(header).kind == "price"


@pytest.mark.parametrize(
    "header",
    ["Load (MWHr)", "Copper MWh", "fund_mwh", "Wind per area (MWh)", "Vapor MWh", "Secteur MWh"],
)
def test_energy_is_no_price(header):
    assert unit_in(header).kind == "energy"
