"""Settings and fixtures that all the tests share."""

import contextlib
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from fastroll_kernels.support import route

# Always compile the kernels, here and in child processes. The tests of the interpreted route override this.
os.environ["FASTROLL_COMPILE"] = "always"
route.compile_from_now_on()
os.environ["MPLBACKEND"] = "Agg"  # no test opens a window
# A shell starts a background job with Ctrl-C ignored, and the tests of Ctrl-C and their children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    """Skip the tests marked `posix` on other systems."""
    if item.get_closest_marker("posix") and os.name != "posix":
        pytest.skip("Windows lacks the forks, terminals, limits, signals or file names that this needs")


@pytest.fixture(autouse=os.name != "posix")
def skip_where_links_are_forbidden(monkeypatch):
    """Skip a test that cannot create a symbolic link. Windows allows this only to administrators and developers."""
    link = Path.symlink_to

    def link_or_skip(self, target):
        with contextlib.suppress(OSError):
            link(self, target)
        is_pytests_link = self.name.endswith("current")  # pytest works without its own links
        if not self.is_symlink() and not is_pytests_link:
            pytest.skip("no symbolic link can be made")

    monkeypatch.setattr(Path, "symlink_to", link_or_skip)


@pytest.fixture
def rng():
    """Return a random generator with a fixed seed."""
    return np.random.default_rng(2024)


@pytest.fixture
def data():
    """Return the folder of real recordings, or skip the test if `FASTROLL_DATA` is not set."""
    if not os.environ.get("FASTROLL_DATA"):
        pytest.skip("FASTROLL_DATA does not name a folder of real recordings")
    return Path(os.environ["FASTROLL_DATA"])


@pytest.fixture
def cli(capsys):
    """Return a function that runs a command line and returns its exit status, output and error output."""
    from fastroll._cli import run

    return lambda *arguments: (run(list(map(str, arguments))), *capsys.readouterr())


@pytest.fixture
def save(tmp_path):
    """Return a function that writes text, bytes or a dict of columns to a temporary file and returns its path."""

    def write(content, name="log.csv"):
        if isinstance(content, dict):
            rows = zip(*content.values(), strict=True)
            content = "".join(",".join(map(str, row)) + "\n" for row in [content, *rows])
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
