"""Short ways to call the reader."""

import pandas as pd

from lpmdp.series.reader import SeriesFile


def read_series(source, column, options, *, power=True):
    name = None if isinstance(source, pd.Series) else column
    return SeriesFile(source, options).read(name, power=power)


def list_columns(path, options):
    return SeriesFile(path, options).columns()
