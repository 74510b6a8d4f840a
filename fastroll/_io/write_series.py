"""Write time series with a recording's times, as CSV or Parquet."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from fastroll._core.errors import FastrollError
from fastroll._io.arrow import ready_for_csv
from fastroll._io.recording import Recording
from fastroll_kernels.support.types import Bools, Floats


def write_series(
    path: Path, source: Path, recording: Recording, columns: Mapping[str, Floats | Bools]
) -> None:
    """Write the columns and their times: as CSV if the path ends in .csv, and otherwise as Parquet.

    `source` is the path of the log that they came from, which is never overwritten.
    """
    if path.exists() and path.samefile(source):
        raise FastrollError(f"{path}: --out would overwrite the log")
    time = {"time [s]": recording.time}
    if recording.start:
        micros = np.round(1e6 * (recording.start.timestamp() + recording.time)).astype(np.int64)
        time = {"time": pa.array(micros, pa.timestamp("us", "UTC"))}
    table = pa.table({**time, **columns})
    if path.suffix.lower() == ".csv":
        csv.write_csv(ready_for_csv(table), path)
    else:
        parquet.write_table(table, path)
