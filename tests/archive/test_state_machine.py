"""Whatever is done to the logs and the store, its rows are those of a fresh run over all that it has ever seen."""

import itertools
import os
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import pytest
from archives import ROLL, START
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import fastroll as fr
from fastroll._archive import dispatch

pytestmark = pytest.mark.slow

OPTIONS = {"window": 100, "analyses": ["statistics"], "workers": 1}
SHIPS = {"Aurora": ROLL[:1500], "Cygnus": ROLL[1500:3000]}
STAMPS = [f"{START.timestamp() + second:.0f}" for second in range(1500)]

ships, starts, lengths = st.sampled_from(list(SHIPS)), st.integers(0, 900), st.integers(2, 250)
fleet_spans = st.dictionaries(ships, st.builds(lambda a, n: range(a, a + n), starts, lengths), min_size=1)
picks = st.integers(0, 20)
with_logs = precondition(lambda machine: machine.spans)
ticks = itertools.count(1)


def write(path, ship, seconds):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("time,roll\n" + "".join(f"{STAMPS[s]},{SHIPS[ship][s]}\n" for s in seconds))
    os.utime(path, (0, next(ticks)))  # the file system's own clock is too coarse for steps this quick


def fresh_rows(folder, seen):
    """Return the rows of a new store, made from one log for each ship with all the seconds that were seen."""
    for ship, seconds in seen.items():
        if seconds:
            write(folder / "logs" / ship / "all.csv", ship, sorted(seconds))
    with mock.patch("os.fsync"):
        return fr.reprocess(folder / "logs", folder / "out", **OPTIONS).to_arrow().to_pylist()


class Archive(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.logs, self.out = self.folder / "logs", self.folder / "out"
        self.spans = {}  # the seconds that each log now holds, by ship and name
        self.seen = {ship: set() for ship in SHIPS}
        self.numbers = itertools.count()

    def teardown(self):
        shutil.rmtree(self.folder)

    def pick(self, number):
        return sorted(self.spans)[number % len(self.spans)]

    def put(self, ship, name, seconds):
        write(self.logs / ship / name, ship, seconds)
        self.spans[ship, name] = seconds
        self.seen[ship].update(seconds)

    @initialize(start=starts, length=lengths)
    def begin(self, start, length):
        self.add("Aurora", start, length)
        (self.logs / "README.md").write_text("The fleet's logs\n")

    @rule(ship=ships, start=starts, length=lengths)
    def add(self, ship, start, length):
        self.put(ship, f"{next(self.numbers)}.csv", range(start, start + length))

    @with_logs
    @rule(number=picks, length=lengths)
    def grow(self, number, length):
        seconds = self.spans[self.pick(number)]
        self.put(*self.pick(number), range(seconds.start, min(seconds.stop + length, len(STAMPS))))

    @with_logs
    @rule(number=picks, start=starts, length=lengths)
    def use_a_name_again(self, number, start, length):
        self.put(*self.pick(number), range(start, start + length))

    @with_logs
    @rule(number=picks)
    def empty(self, number):
        self.put(*self.pick(number), range(0))

    @with_logs
    @rule(number=picks, folder=st.sampled_from(["", "2024/01/"]))
    def rename(self, number, folder):
        (ship, name), new = self.pick(number), f"{folder}{next(self.numbers)}.csv"
        os.renames(self.logs / ship / name, self.logs / ship / new)
        self.spans[ship, new] = self.spans.pop((ship, name))

    @with_logs
    @rule(number=picks)
    def delete(self, number):
        ship, name = self.pick(number)
        (self.logs / ship / name).unlink()
        del self.spans[ship, name]

    @with_logs
    @rule(number=picks, to=st.sampled_from(["../{ship}/{name}", "../{ship}", ".."]))
    def link(self, number, to):
        ship, name = self.pick(number)
        (self.logs / "A link").mkdir(exist_ok=True)
        (self.logs / "A link" / f"{next(self.numbers)}.csv").symlink_to(to.format(ship=ship, name=name))

    @rule(copy=st.booleans())
    def move_the_logs(self, copy):
        old_stays = copy or self.logs in self.out.parents
        if old_stays and not any(self.spans.values()):
            return  # with no log to know it by, a copy cannot be told from another ship's archive
        new = self.folder / f"disk{next(self.numbers)}" / "logs"
        shutil.copytree(self.logs, new, symlinks=True, ignore=shutil.ignore_patterns("store*"))
        if not old_stays:
            shutil.rmtree(self.logs)
        self.logs = new

    @rule(among_the_logs=st.booleans())
    def move_the_store(self, among_the_logs):
        self.out = self.out.rename(
            (self.logs if among_the_logs else self.folder) / f"store{next(self.numbers)}"
        )

    @rule(ship=ships, start=starts, length=lengths, syncs=st.integers(0, 8))
    def interrupt_a_run(self, ship, start, length, syncs):
        self.add(ship, start, length)
        with mock.patch("os.fsync", side_effect=[None] * syncs + [KeyboardInterrupt]):
            try:
                fr.reprocess(self.logs, self.out, **OPTIONS)
            except KeyboardInterrupt:
                fr.open_results(self.out).to_arrow()

    @invariant()
    def the_rows_are_those_of_a_fresh_run(self):
        with mock.patch("os.fsync"), mock.patch.object(dispatch, "_TASK_FILES", 2):
            found = fr.reprocess(self.logs, self.out, **OPTIONS).to_arrow()
        assert found.to_pylist() == fresh_rows(self.folder / f"fresh{next(self.numbers)}", self.seen)


class OtherLayouts(RuleBasedStateMachine):
    """Tables that hold the whole fleet, or Hive partitions; on a local disk, or by URL."""

    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.spans = {}  # by the number of a log: the seconds that it now holds of each ship
        self.seen = {ship: set() for ship in SHIPS}
        self.numbers = itertools.count()

    def teardown(self):
        shutil.rmtree(self.folder)

    def paths(self, number):
        if self.is_table:
            return {tuple(SHIPS): self.folder / f"logs/{number}.csv"}
        return {(ship,): self.folder / f"logs/day={number % 3}/ship={ship}/{number}.csv" for ship in SHIPS}

    def put(self, number, spans, interleaved):
        for ships, path in self.paths(number).items():
            rows = [(s, ship) for ship in ships for s in spans.get(ship, ())]
            lines = (
                f"{STAMPS[s]},{ship},{SHIPS[ship][s]}\n"
                for s, ship in (sorted(rows) if interleaved else rows)
            )
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text("time,vessel,roll\n" + "".join(lines))
            os.utime(path, (0, next(ticks)))
        self.spans[number] = spans
        for ship, seconds in spans.items():
            self.seen[ship].update(seconds)

    def reprocess(self):
        logs = f"local://{self.folder.as_posix()}/logs" if self.by_url else self.folder / "logs"
        return fr.reprocess(
            logs, self.folder / "out", ship_column="vessel" if self.is_table else None, **OPTIONS
        )

    @initialize(is_table=st.booleans(), by_url=st.booleans(), spans=fleet_spans)
    def begin(self, is_table, by_url, spans):
        self.is_table = is_table
        self.by_url = by_url
        self.add(spans, True)
        (self.folder / "logs/_SUCCESS").touch()

    @rule(spans=fleet_spans, interleaved=st.booleans())
    def add(self, spans, interleaved):
        self.put(next(self.numbers), spans, interleaved)

    @with_logs
    @rule(number=picks, spans=fleet_spans, interleaved=st.booleans())
    def rewrite(self, number, spans, interleaved):
        self.put(sorted(self.spans)[number % len(self.spans)], spans, interleaved)

    @with_logs
    @rule(number=picks)
    def delete(self, number):
        number = sorted(self.spans)[number % len(self.spans)]
        for path in self.paths(number).values():
            path.unlink()
        del self.spans[number]

    @rule(spans=fleet_spans, syncs=st.integers(0, 14))
    def interrupt_a_run(self, spans, syncs):
        self.add(spans, True)
        with mock.patch("os.fsync", side_effect=[None] * syncs + [KeyboardInterrupt]):
            try:
                self.reprocess()
            except KeyboardInterrupt:
                fr.open_results(self.folder / "out").to_arrow()

    @invariant()
    def the_rows_are_those_of_a_folder_for_each_ship(self):
        with mock.patch("os.fsync"), mock.patch.object(dispatch, "_TASK_FILES", 2):
            found = self.reprocess().to_arrow()
        assert found.to_pylist() == fresh_rows(self.folder / f"fresh{next(self.numbers)}", self.seen)


TestArchive = Archive.TestCase
TestArchive.settings = settings(max_examples=25, stateful_step_count=20)
TestOtherLayouts = OtherLayouts.TestCase
TestOtherLayouts.settings = settings(max_examples=25, stateful_step_count=10)
