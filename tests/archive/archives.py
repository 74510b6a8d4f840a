"""Small archives to test with."""

import numpy as np
import pandas as pd

import fastroll as fr
from synthetic import rolling

START = pd.Timestamp("2024-01-31 22:00", tz="UTC")
ROLL = rolling(np.random.default_rng(5), (), 6 * 3600, period=10.0).round(3)


def write(path, first, stop, **columns):
    """Seconds first to stop of the record. A column of None is left out."""
    path.parent.mkdir(parents=True, exist_ok=True)
    columns = {
        "time": START + pd.to_timedelta(np.arange(first, stop), "s"),
        "roll": ROLL[first:stop],
    } | columns
    table = pd.DataFrame({name: values for name, values in columns.items() if values is not None})
    table.to_parquet(path) if path.suffix == ".parquet" else table.to_csv(
        path, index=False, lineterminator="\n"
    )


def same(a, b):
    return a.to_arrow().equals(b.to_arrow())


def rows(folder, **options):
    """Of its logs, reprocessed into its store."""
    return fr.reprocess(folder / "logs", folder / "out", **options).to_frame()


def unpooled(frame):
    """The columns that later logs leave as they are."""
    return frame.drop(columns=frame.filter(regex="^(pooled|change)").columns)
