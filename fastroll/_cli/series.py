"""The series that `--out` writes."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from fastroll._errors import FastrollError

if TYPE_CHECKING:
    from fastroll._io import Recording


def write_series(path: Path, sources: list[Path], recording: "Recording", columns: dict[str, Any]) -> None:
    import numpy as np
    import pyarrow as pa
    from pyarrow import csv, parquet

    writers = {".csv": csv.write_csv, ".parquet": parquet.write_table}
    if path.suffix.lower() not in writers:
        raise FastrollError(f"{path}: --out must end in .csv or .parquet")
    if path.exists() and any(map(path.samefile, sources)):
        raise FastrollError(f"{path}: --out would overwrite the log")
    time: dict[str, Any] = {"time [s]": recording.time}
    if recording.start:
        micros = np.round(1e6 * (recording.start.timestamp() + recording.time)).astype(np.int64)
        time = {"time": pa.array(micros, pa.timestamp("us", "UTC"))}
    writers[path.suffix.lower()](pa.table(time | columns), path)
