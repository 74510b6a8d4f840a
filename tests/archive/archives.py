"""Helpers that write small archives of logs and compare their results."""

import numpy as np
import pandas as pd

import fastroll as fr
from synthetic import rolling

START = pd.Timestamp("2024-01-31 22:00", tz="UTC")
ROLL = rolling(np.random.default_rng(5), (), 6 * 3600, period=10.0).round(3)


def write(path, first, stop, **columns):
    """Write seconds `first` to `stop` of `ROLL` as a CSV or Parquet log. A column given as None is omitted."""
    path.parent.mkdir(parents=True, exist_ok=True)
    columns = {
        "time": START + pd.to_timedelta(np.arange(first, stop), "s"),
        "roll": ROLL[first:stop],
    } | columns
    table = pd.DataFrame({name: values for name, values in columns.items() if values is not None})
    if path.suffix == ".parquet":
        table.to_parquet(path)
    else:
        table.to_csv(path, index=False, lineterminator="\n")


def same(a, b):
    """Return whether two sets of results have identical tables."""
    return a.to_arrow().equals(b.to_arrow())


def rows(folder, **options):
    """Reprocess `folder`/logs into the store `folder`/out, and return the results as a DataFrame."""
    return fr.reprocess(folder / "logs", folder / "out", **options).to_frame()


def unpooled(frame):
    """Drop the pooled and change columns, which are the ones that later logs can alter."""
    return frame.drop(columns=frame.filter(regex="^(pooled|change)").columns)
