import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import io

import fastroll as fr

TIME = np.arange(60) / 4
ROLL = np.round(np.sin(TIME), 4)
START = datetime(2024, 5, 1, 6, tzinfo=UTC)
FRAME = pd.DataFrame(
    {"Roll [deg]": ROLL, "note": "x"}, pd.Index(START + pd.to_timedelta(TIME, "s"), name="t")
)


def write_netcdf(path, format="NETCDF4"):
    with pytest.importorskip("netCDF4").Dataset(path, "w", format=format) as file:
        file.createDimension("time", TIME.size)
        for name, values, unit in [
            ("time", TIME / 60, "minutes since 2024-05-01 06:00"),
            ("roll", ROLL, "degrees"),
        ]:
            variable = file.createVariable(name, "f8", ("time",))
            variable[:], variable.units = values, unit


def write_hdf5(path):
    with pytest.importorskip("h5py").File(path, "w") as file:
        file["mru/roll"], file["settings"] = ROLL, [1, 2, 3]
        file["mru"].attrs["sample_rate"] = 4.0


def write_tdms(path):
    tdms = pytest.importorskip("nptdms")
    properties = {
        "wf_increment": 0.25,
        "wf_start_time": np.datetime64("2024-05-01T06:00:00"),
        "unit_string": "deg",
    }
    with tdms.TdmsWriter(str(path)) as file:
        file.write_segment([tdms.ChannelObject("mru", "Roll", ROLL, properties)])


def write_xlsx(path):
    pytest.importorskip("openpyxl")
    FRAME.tz_localize(None).to_excel(path, startrow=2)


WRITERS = {
    "index.parquet": FRAME.to_parquet,
    "seconds.parquet": lambda path: pd.DataFrame({"time": TIME, "roll": ROLL.astype("f4")}).to_parquet(path),
    "fields.npy": lambda path: np.save(path, np.rec.fromarrays([TIME, ROLL], names="time,roll")),
    "arrays.npz": lambda path: np.savez(path, roll=ROLL, fs=4),
    "vectors.mat": lambda path: io.savemat(path, {"t": TIME[:, None], "phi": ROLL, "ship": "x"}),
    "struct.mat": lambda path: io.savemat(path, {"run": {"roll": ROLL, "Fs": 4.0}}),
    "four.nc": write_netcdf,
    "classic.nc": lambda path: write_netcdf(path, "NETCDF3_CLASSIC"),
    "groups.h5": write_hdf5,
    "waveform.tdms": write_tdms,
    "book.xlsx": write_xlsx,
}


@pytest.mark.parametrize("name", WRITERS)
def test_formats(tmp_path, name):
    WRITERS[name](tmp_path / name)
    recording = fr.read(tmp_path / name)
    assert recording.fs == approx(4)
    assert recording["roll"] == approx(ROLL, abs=1e-6)
    if name.endswith(("index.parquet", ".nc", ".tdms", ".xlsx")):
        assert recording.start == START
        assert recording.units["roll"] == "deg"


@pytest.mark.parametrize("name", [name for name in WRITERS if not name.endswith((".tdms", "classic.nc"))])
def test_a_truncated_file_is_an_error(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(fr.FastrollError, match=name):
        fr.read(path)


def test_plain_arrays(tmp_path):
    np.save(tmp_path / "one.npy", ROLL)
    np.save(tmp_path / "two.npy", np.column_stack([TIME, ROLL]))
    assert fr.read(tmp_path / "one.npy", fs=4)["column1"] == approx(ROLL)
    assert fr.read(tmp_path / "two.npy")["column2"] == approx(ROLL)


def test_objects_are_never_unpickled(tmp_path):
    np.save(tmp_path / "x.npy", np.array([{}, {}]))
    with pytest.raises(fr.FastrollError, match="never unpickled"):
        fr.read(tmp_path / "x.npy", fs=1)


def test_a_missing_extra_says_what_to_install(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "nptdms", None)
    with pytest.raises(fr.FastrollError, match=r"pip install 'fastroll\[formats\]'"):
        fr.read(save(b"TDSm" + bytes(40)))


@pytest.mark.parametrize(
    ("name", "channel", "fs", "samples"),
    [
        ("basin-export.dat", "Roll", 14.142, 19),
        ("boat-nmea2000.raw", "roll", 10, 3386),
        ("buoy-imu.nc", "acceleration_z", 10, 18000),
        ("deepcwind-pitch-decay.txt", "pitch", 10, 10001),
        ("gould-seapath.d085", "roll", 1, 2000),
        ("gunnerus-in-waves.csv", "air_gap", 1, 7799),
        ("kvlcc2-decay-15kn.csv", "roll", 100, 8782),
        ("palmer-replayed.log", "roll", 1, 1248),
        ("palmer-s330.log", "heave", 1, 625),
        ("searev-wave-response.txt", "eta", 10, 9998),
        ("simulated-imu.parquet", "Az_meas", 10.24, 3686),
    ],
)
def test_real_recordings(data, name, channel, fs, samples):
    recording = fr.read(data / name)
    assert recording.fs == approx(fs, rel=1e-3)
    assert np.isfinite(recording[channel]).sum() == approx(samples, rel=0.005)


THREADED = """
import sys, fastroll
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor(4) as pool:
    print({recording["roll"].size for recording in pool.map(fastroll.read, sys.argv[1:] * 100)})
"""


@pytest.mark.slow
def test_libraries_that_are_not_thread_safe_are_called_one_at_a_time(tmp_path):
    paths = [tmp_path / f"{i}.data" for i in range(6)]
    for path, write in zip(paths, [*[write_netcdf] * 4, write_hdf5, write_tdms], strict=True):
        write(path)
    done = subprocess.run([sys.executable, "-c", THREADED, *paths], capture_output=True, text=True)
    assert done.returncode == 0
    assert done.stdout == f"{{{ROLL.size}}}\n"
