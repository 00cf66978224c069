"""Synthetic histories, written in each layout from known numbers."""

import calendar

import numpy as np
import pandas as pd

MONTHS = pd.date_range("2001-01-01", periods=36, freq="MS")
DAYS = pd.date_range("2001-01-01", periods=90)
WEEKS = pd.DatetimeIndex([pd.Timestamp(y, 1, 1) + pd.Timedelta(weeks=w) for y in (2001, 2002) for w in range(52)])
NAMES = list(calendar.month_abbr)[1:]


def flows(dates, plants=("Lake", "Pond")):
    """No two values are the same, so that one out of place shows."""
    values = 100.25 + np.arange(len(dates))[:, None] * 1.5 + 400 * np.arange(len(plants))
    return pd.DataFrame(values, dates, list(plants))


def by_rows(header, row, table):
    """`row` is a format over the date `d`, its week `w`, the row's number `i` and the plants' values."""
    lines = (
        row.format(*values, d=d, w=d.day_of_year // 7 + 1, i=i) for i, (d, *values) in enumerate(table.itertuples())
    )
    return "\n".join([header, *lines]) + "\n"


def by_years(header, values, labels):
    rows = np.reshape(values, (len(labels), -1))
    return (
        "\n".join([header, *(",".join(map(str, [label, *row])) for label, row in zip(labels, rows, strict=True))])
        + "\n"
    )


def _layouts():
    monthly, weekly, daily = flows(MONTHS), flows(WEEKS), flows(DAYS)
    rows = {
        "dates": ("date,Lake,Pond", "{d:%F},{0},{1}", monthly),
        "unnamed dates": (",Lake,Pond", "{d:%Y-%m},{0},{1}", monthly),
        "pandas index": (",date,Lake,Pond", "{i},{d:%F},{0},{1}", monthly),
        "dates and their parts": ("date,year,month,Lake,Pond", "{d:%F},{d.year},{d.month},{0},{1}", monthly),
        "parts as floats": (",date,year,month,Lake,Pond", "{i}.0,{d:%F},{d.year}.0,{d.month}.0,{0},{1}", monthly),
        "times last": ("Lake,Pond,Plant,\nN,S,Year,Week", "{0},{1},{d.year},{w}", weekly),
        "comments": ("# a note, in words\n" * 30 + "# date,Lake,Pond", "{d:%F},{0},{1}", monthly),
        "spaces": ("year  month  Lake  Pond", "{d.year}  {d.month:2}  {0}  {1}", monthly),
        "year month day": ("year,month,day,Lake,Pond", "{d.year},{d.month},{d.day},{0},{1}", daily),
        "year and day": ("year,doy,Lake,Pond", "{d:%Y,%j},{0},{1}", daily),
        "day first": ("Fecha,Lake,Pond", "{d:%d/%m/%Y},{0},{1}", monthly.drop(MONTHS[5])),
        "year week": ("year,week,Lake,Pond", "{d.year},{w},{0},{1}", weekly),
        "year month week": ("year,month,week,Lake,Pond", "{d.year},{d.month},{w},{0},{1}", weekly),
        "numbered weeks": ("week,Lake,Pond", "{d.year}-W{w:02},{0},{1}", weekly),
        "header rows": ("Plant,,Lake,Pond\nRegion,,N,S\nUnits,,m3/s,m3/s\nYear,Week,,", "{d.year},{w},{0},{1}", weekly),
        "regions last": ("Plant,,Lake,Pond\nYear,Week,N,S", "{d.year},{w},{0},{1}", weekly),
        "units below": ("date,Lake,Pond\n,m3/s,m3/s", "{d:%F},{0},{1}", monthly),
        "flags": ("date,Lake,flag,Pond,flag", "{d:%F},{0},A,{1},E", daily),
        "numbered flags": ("date,Lake,Lake quality,Pond,Pond quality", "{d:%F},{0},10,{1},200", daily),
        "long": ("date,plant,inflow", "{d:%F},Lake,{0}\n{d:%F},Pond,{1}", monthly),
        "long with codes": (
            "site_no,site,year,week,flow,flag",
            "7,Lake,{d.year},{w},{0},A\n8,Pond,{d.year},{w},{1},",
            weekly,
        ),
    }
    layouts = {name: (by_rows(*form), form[2]) for name, form in rows.items()}
    years, lake = [2001, 2002, 2003], monthly[["Lake"]]
    both = [f"{plant},{year}" for plant in monthly for year in years]
    water = flows(MONTHS + pd.DateOffset(months=9), ["Lake"])
    return layouts | {
        "years by months": (by_years(",".join(["year", *NAMES]), lake, years), lake),
        "plants and years by months": (by_years(",".join(["plant,year", *NAMES]), monthly.T, both), monthly),
        "months by years": (by_years("month,2001,2002,2003", lake.values.reshape(3, 12).T, NAMES), lake),
        "years by weeks": (
            by_years("year" + "".join(f",W{w}" for w in range(1, 53)), weekly.Lake, years[:2]),
            weekly[["Lake"]],
        ),
        "water years": (
            by_years(",".join(["year", *NAMES[9:], *NAMES[:9]]), water, ["2001/02", "2002/03", "2003/04"]),
            water,
        ),
        "plants by dates": (
            by_years(",".join(["plant", *MONTHS.strftime("%Y-%m")]), monthly.T, list(monthly)),
            monthly,
        ),
    }


LAYOUTS = _layouts()


def assert_same(found, expected):
    assert list(found.columns) == list(expected.columns)
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found.values, expected.values, rtol=1e-12)
