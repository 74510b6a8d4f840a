"""DataFrames in, and pictures and tables out."""

import gzip
import io
import pickle

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from pytest import approx

import fastroll as fr
from fastroll._core.result import Result
from synthetic import free_decay, regular_run, rolling

mpl.use("agg")
RNG = np.random.default_rng(3)
X = rolling(RNG, 2, 2400, period=10.0)
NAMES = ["fore <b>", "aft $x$"]
FRAME = pd.DataFrame(X.T, pd.date_range("2024-01-01", periods=2400, freq="s"), NAMES)
DECAYS = pd.DataFrame({"time": np.arange(1000) / 10, NAMES[0]: free_decay(), NAMES[1]: 0.5 * free_decay()})
REGULAR = pd.DataFrame(
    dict(zip(NAMES, regular_run(RNG), strict=True)), pd.Index(np.arange(6000) / 50, name="time")
)
SHIP, SEA, F = fr.Ship(period=10, damping=0.05), fr.seas.jonswap(3, 9), np.linspace(0.03, 0.5, 40)
TABLE = fr.seas.ResponseTable(
    [0, 5], [0, 90, 180], F, np.multiply.outer([[1, 2, 1], [1, 2, 3]], np.exp(-10 * F))
)

OF_RECORDS = {
    "spectrum": (FRAME, fr.spectrum),
    "peak": (FRAME, fr.roll_frequency),
    "likelihood": (FRAME, lambda x: fr.roll_frequency(x, method="likelihood")),
    "natural_period": (FRAME, fr.natural_period),
    "posterior": (FRAME, lambda x: fr.natural_period(x).posterior),
    "track": (FRAME, lambda x: fr.track_roll(x, duration=600)),
    "pooled track": (FRAME, lambda x: fr.track_roll(x, pool=True)),
    "waves": (FRAME, fr.wave_statistics),
    "autocorrelation": (FRAME, lambda x: fr.autocorrelation(x, max_lag=100)),
    "cross_spectrum": (FRAME, lambda x: fr.cross_spectrum(FRAME[NAMES[1]], x)),
    "response": (FRAME, lambda x: fr.frequency_response(FRAME.sum(axis=1), x)),
    "integral": (FRAME, fr.double_integrate),
    "sickness": (0.3 * FRAME, fr.motion_sickness),
    "decay": (DECAYS.set_index("time"), fr.roll_damping),
    "decay curves": (DECAYS.set_index("time"), lambda x: fr.roll_damping(x, keep_curves=True).curves),
    "harmonics": (REGULAR, fr.harmonics),
}
OTHERS = {
    "gm": lambda: fr.metacentric_height(fr.roll_frequency(X, 1), gyradius=5),
    "one gm": lambda: fr.metacentric_height(10.0, gyradius=5),
    "radar": lambda: fr.radar_waves(12 + 0.2 * X[0], 1, roll=0, pitch=0, heave=0.1 * X[1]),
    "radars": lambda: fr.radar_waves(12 + 0.2 * X, 1, roll=0, pitch=0, heave=0.1 * X[1]),
    "tucker": lambda: fr.tucker_head(X[0], 1, heave=X[1]),
    "motions": lambda: fr.simulate_motions(
        fr.Ship(0.1, 0.05, hull=fr.Hull(90, 15, 5)), fr.seas.jonswap(3, 9), duration=300, fs=1, seed=1
    ),
    "evaluation": lambda: fr.study.evaluate(
        lambda **options: fr.simulate_roll(SHIP, duration=600, fs=1, **options),
        lambda roll: fr.roll_frequency(roll, 1),
        {"period": SHIP.period},
        trials=50,
        seed=1,
    ),
    "study": lambda: fr.monte_carlo(SHIP, duration=600, fs=1, trials=300, seed=1),
    "sweep": lambda: fr.study.sweep(SHIP, [None, SEA], m=[4, 8], segment=100, fs=1, trials=50, seed=1),
    "distribution": lambda: fr.study.peak_distribution(SHIP, segment=1000, m=4),
    "fleet": lambda: fr.study.fit_fleet([50, 100, 150, 200], [0.13, 0.1, 0.08, 0.05]),
    "own spectrum": SEA.spectrum,
    "own response": lambda: fr.FrequencyResponse(F, F),
    "polar": lambda: TABLE.polar(SEA, spreading=10),
    "polar at one speed": lambda: TABLE.polar(SEA, speeds=5),
    "recording": lambda: fr.read(io.StringIO(FRAME.to_csv(index_label="time"))),
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def check_picture_and_table(result, projection=None):
    """Returns the words on the picture."""
    given = pyplot.subplot(projection=projection)
    assert result.plot(ax=given) is given
    for axes in (given, result.plot()):
        axes.figure.canvas.draw()
        assert axes.has_data()
    table = result._repr_html_()
    assert table.startswith("<table>")
    assert "<b>" not in table
    return " ".join(text.get_text() for text in axes.figure.findobj(mpl.text.Text))


@pytest.mark.slow
@pytest.mark.parametrize("name", OF_RECORDS)
def test_a_tables_names_label_the_frame_and_the_picture(name):
    table, analyse = OF_RECORDS[name]
    result = pickle.loads(pickle.dumps(analyse(table)))
    frame = result.to_frame()
    assert list(dict.fromkeys(frame.get("record", frame.index))) == NAMES
    assert NAMES[0] in check_picture_and_table(result)


@pytest.mark.slow
@pytest.mark.parametrize("name", OF_RECORDS)
@pytest.mark.parametrize("value", [1.0, 0.0, np.nan], ids=["sound", "flat", "missing"])
def test_one_record_has_a_picture_however_bad_it_is(name, value):
    table, analyse = OF_RECORDS[name]
    result = analyse(value * table[NAMES[0]])
    if value == 1.0:
        check_picture_and_table(result)
        assert result.to_frame().index[0] == 0  # as it was before results had labels
    else:
        result.plot().figure.canvas.draw()
        assert result._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize("name", OTHERS)
def test_the_other_results_have_pictures(name):
    assert check_picture_and_table(OTHERS[name](), "polar" if "polar" in name else None)


def test_an_archive_has_a_picture(save, tmp_path):
    log = save(FRAME.set_axis(["roll", "pitch"], axis=1).to_csv(index_label="time"), "ship/a.csv")
    assert "ship" in check_picture_and_table(fr.reprocess(log.parent, tmp_path / "out"))


def test_every_kind_of_result_is_tried():
    made = [analyse(table) for table, analyse in OF_RECORDS.values()] + [make() for make in OTHERS.values()]
    assert set(Result.__subclasses__()) - set(map(type, made)) == set()


def test_a_polar_marks_its_limit():
    polar = TABLE.polar(SEA)
    legends = [
        polar.plot(limit=share * polar.highest).get_legend().get_texts()[0].get_text() for share in (0.5, 2)
    ]
    assert [text.split()[0] for text in legends] == ["Over", "Nowhere"]


def test_a_table_gives_what_its_arrays_give():
    wanted = fr.spectrum(X, 1.0).density.tolist()
    dataset = xr.Dataset.from_dataframe(FRAME.rename_axis("time"))
    for table in (FRAME, FRAME.reset_index(), dataset, FRAME.astype("Float64")):
        assert fr.spectrum(table).density.tolist() == wanted
    assert fr.roll_damping(DECAYS).period == approx(fr.roll_damping(free_decay(), 10).period)
    assert fr.roll_damping(DECAYS, pool=True).to_frame().shape[0] == 1


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (FRAME.assign(ship="Ada"), "'ship' is not numeric"),
        (FRAME.reset_index(drop=True), "fs"),
        (FRAME[[]], "no records"),
        (xr.Dataset({"a": (("x", "y"), X)}), "along time alone"),
    ],
)
def test_a_table_that_is_no_set_of_records_is_refused(table, words):
    with pytest.raises(fr.FastrollError, match=words):
        fr.spectrum(table)


def test_a_recording_goes_in_with_its_rate_and_unit(save):
    columns = {"time": np.arange(2400), "pitch": X[1], "Heel": X[0]}
    log = fr.read(save(columns))
    assert fr.spectrum(log).variance.tolist() == fr.spectrum(X[::-1], 1).variance.tolist()
    assert fr.roll_frequency(log).period == fr.roll_frequency(X[0], 1).period
    assert fr.roll_frequency(log, method="posterior").probability == fr.natural_period(log).probability
    assert fr.track_roll(log, pool=True).unpooled.posterior.used_pitch.all()
    with pytest.raises(fr.FastrollError, match="leave fs out"):
        fr.spectrum(log, 2.0)
    decay = fr.read(save({"time": np.arange(1000) / 10, "phi [rad]": np.radians(free_decay())}))
    assert fr.roll_damping([decay, decay], pool=True).b2 == approx(
        fr.roll_damping(free_decay(), 10).b2, rel=1e-3
    )


@pytest.mark.parametrize("origin", [0.0, 1.7e9])
def test_a_recordings_frame_keeps_its_time_and_units(save, origin):
    log = fr.read(save({"time": origin + np.arange(2400) / 3, "roll [deg]": X[0]}))
    frame = log.to_frame()
    assert frame.index[0] == (pd.Timestamp(origin, unit="s", tz="UTC") if origin else 0.0)
    assert fr.spectrum(frame).f[-1] == approx(1.5)
    assert "deg²/Hz" in fr.spectrum(frame["roll"]).plot().get_ylabel()


@pytest.mark.parametrize("form", ["text", "bytes", "gzip", "parquet", "on disk"])
def test_read_takes_an_open_file(save, form):
    frame = FRAME.set_axis(["roll [°]", "pitch"], axis=1).rename_axis("time")
    text = frame.to_csv()
    with {
        "text": lambda: io.StringIO(text),
        "bytes": lambda: io.BytesIO(text.encode("utf-16")),
        "gzip": lambda: gzip.open(io.BytesIO(gzip.compress(text.encode()))),
        "parquet": lambda: io.BytesIO(frame.to_parquet()),
        "on disk": lambda: save(text).open(encoding="utf-8"),
    }[form]() as file:
        log = fr.read(file)
        assert log["roll"].tolist() == X[0].tolist()
        assert log.units["roll"] == "deg"
        assert not file.closed


def test_an_open_files_error_names_it_and_no_copy(save):
    with save("words", "notes.txt").open("rb") as file, pytest.raises(fr.FastrollError) as error:
        fr.read(file)
    assert str(error.value).startswith(f"{file.name}: ")


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(fr.FastrollWarning) as caught:
        fr.double_integrate(0 * FRAME)
    assert {warning.filename for warning in caught} == {__file__}


def test_a_ship_by_its_period():
    assert fr.Ship(period=12.5, damping=0.05, b2=0.1) == fr.Ship(0.08, 0.05, b2=0.1)
    with pytest.raises(fr.FastrollError, match="either"):
        fr.Ship(0.08, 0.05, period=12.5)


def test_a_stated_unit_counts_however_the_record_comes(save):
    az = 0.05 * X[0] / X[0].std()
    log = fr.read(save({"time": np.arange(2400), "roll [deg]": X[1], "az [g]": az, "heave [cm]": 20 * X[0]}))
    frame, wanted = log.to_frame(), fr.motion_sickness(9.80665 * az, 1).dose
    by_heading = pd.DataFrame({"Time [ms]": 1000 * np.arange(2400), "az [g]": az})
    for given in (log, frame["az"], frame[["az"]], by_heading):
        assert fr.motion_sickness(given).dose == approx(wanted)
    assert fr.motion_sickness(fr.spectrum(frame["az"]), acceleration=True).dose == approx(wanted)
    assert fr.subjective_motion(fr.spectrum(frame["heave"])) == approx(
        fr.subjective_motion(fr.spectrum(0.2 * X[0], 1))
    )
    assert fr.heave_at(log, roll=log, pitch=0, offset=(0, 0, 0)) == approx(0.2 * X[0])
    assert fr.roll_damping(DECAYS.set_index("time")[NAMES[0]].rename("heave [mm]")).unit == "mm"


def test_two_tables_pair_by_name_and_must_share_their_times():
    assert fr.harmonics(REGULAR, reference=REGULAR[NAMES[::-1]]).gain == approx([1, 1])
    with pytest.raises(fr.FastrollError, match="different times"):
        fr.harmonics(REGULAR, reference=REGULAR.set_axis(REGULAR.index + 0.4))


def test_a_column_named_t_that_does_not_rise_is_a_record():
    assert fr.spectrum(FRAME.assign(T=X[0])).variance.size == 3


@pytest.mark.parametrize(
    ("analyse", "of_one"),
    [
        (lambda x: fr.double_integrate(x, 2), "Integral(2400 samples, cutoff="),
        (lambda x: fr.harmonics(x, 2, reference=x / 2), "gain=2 "),
        (
            lambda x: fr.radar_waves(12 + x, 2, roll=0, pitch=0, heave=0 * x, mount=fr.RadarMount()),
            "significant_height=2.83 m",
        ),
    ],
)
def test_a_result_prints_its_answer_or_for_a_batch_its_shape(analyse, of_one):
    wave = np.sin(0.35 * np.arange(2400))
    assert of_one in repr(analyse(wave))
    assert "(shape=(3," in repr(analyse(np.tile(wave, (3, 1))))
