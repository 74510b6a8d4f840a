"""Logs in S3, served by moto on loopback."""

import logging
import threading
import warnings

import pytest
from archives import ROLL, START, same, write
from distributed import Client
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

import fastroll as fr
from fastroll._archive import dispatch, remote

SECRET = "dummy-secret-4711"


class Server:
    """An S3 server with the bucket "fleet". It breaks off the transfer of each object in `breaks` that many times."""

    def __init__(self):
        self.breaks = {}
        self.fetched = []
        self._app = DomainDispatcherApplication(create_backend_app)
        self.http = make_server("127.0.0.1", 0, self._serve, threaded=True)
        endpoint = f"http://127.0.0.1:{self.http.port}"
        self.options = {"key": "dummy-key-0815", "secret": SECRET, "endpoint_url": endpoint}

    def _serve(self, environ, respond):
        name = environ["PATH_INFO"].rpartition("/")[2]
        if environ["REQUEST_METHOD"] == "GET" and name.endswith((".csv", ".parquet")):
            self.fetched.append(name)
            if self.breaks.get(name):
                self.breaks[name] -= 1
                respond("403 Forbidden", [("Content-Type", "application/xml")])
                return [
                    f"<Error><Code>AccessDenied</Code><Message>not with {SECRET}</Message></Error>".encode()
                ]
        return self._app(environ, respond)

    def put(self, key, content):
        from moto.core import DEFAULT_ACCOUNT_ID
        from moto.s3.models import s3_backends

        backend = s3_backends[DEFAULT_ACCOUNT_ID]["aws"]
        if "fleet" not in backend.buckets:
            backend.create_bucket("fleet", "us-east-1")
        backend.put_object("fleet", key, content)

    def upload(self, folder, prefix):
        for path in folder.rglob("*.*"):
            self.put(f"{prefix}/{path.relative_to(folder).as_posix()}", path.read_bytes())


@pytest.fixture
def s3(monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "dummy")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "dummy")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(remote, "_PAUSES", (0.0, 0.0))
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = Server()
    threading.Thread(target=server.http.serve_forever, daemon=True).start()
    yield server
    server.http.shutdown()


@pytest.fixture
def logs(tmp_path):
    for ship, suffix in (("A", "csv"), ("B", "parquet")):
        for part in range(3):
            write(tmp_path / f"logs/{ship}/{part}.{suffix}", 1700 * part, 1700 * (part + 1))
    return tmp_path / "logs"


@pytest.mark.slow
def test_over_a_thousand_objects_and_a_read_that_fails_once(s3, tmp_path):
    for part in range(1010):
        lines = (f"{START.timestamp() + s:.0f},{ROLL[s]}\n" for s in range(20 * part, 20 * part + 20))
        s3.put(f"many/ship/{part:04}.csv", ("time,roll\n" + "".join(lines)).encode())
    s3.breaks["1005.csv"] = 1
    results = fr.reprocess("s3://fleet/many", tmp_path / "out", storage_options=s3.options, workers=1)
    assert results.failed == {}
    assert results.files_read == 1010
    assert results.to_frame().good[:16].tolist() == [1.0] * 16
    assert s3.breaks == {"1005.csv": 0}


@pytest.mark.slow
def test_a_run_resumes_and_no_credential_is_kept(s3, logs, tmp_path):
    s3.upload(logs, "resumed")
    s3.breaks["1.csv"] = 99
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        first = fr.reprocess("s3://fleet/resumed", tmp_path / "out", storage_options=s3.options)
    assert list(first.failed) == ["A/1.csv"]
    first.report(tmp_path / "report.html")
    files = [tmp_path / "report.html", *(tmp_path / "out").iterdir()]
    everything = b"".join(path.read_bytes() for path in files) + repr([vars(first), *map(str, seen)]).encode()
    assert b"not with ***" in everything
    assert b"dummy-" not in everything

    s3.breaks.clear()
    second = fr.reprocess("s3://fleet/resumed/A/*.csv", tmp_path / "out", storage_options=s3.options)
    assert second.files_read == 1
    assert same(second, fr.reprocess(logs, tmp_path / "local"))

    s3.fetched.clear()
    assert fr.reprocess("s3://fleet/resumed/", tmp_path / "out", storage_options=s3.options).files_read == 0
    assert s3.fetched == []
    write(logs / "A/2.csv", 3400, 6000)
    s3.put("resumed/A/2.csv", (logs / "A/2.csv").read_bytes())
    third = fr.reprocess("s3://fleet/resumed", tmp_path / "out", storage_options=s3.options)
    assert third.files_read == 1
    assert same(third, fr.reprocess(logs, tmp_path / "local"))


@pytest.mark.slow
@pytest.mark.parametrize("workers", ["processes", "cluster"])
def test_other_processes_fetch_the_logs(s3, logs, tmp_path, monkeypatch, workers):
    s3.upload(logs, workers)
    wanted = fr.reprocess(logs, tmp_path / "local")
    monkeypatch.setattr(remote.Remote, "fetched", None)  # in this process only
    options = {"storage_options": s3.options, "workers": 2}
    if workers == "cluster":
        with Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as client:
            found = fr.reprocess(f"s3://fleet/{workers}", tmp_path / "out", client=client, **options)
    else:
        monkeypatch.setattr(dispatch, "_WORTH_PROCESSES", 1)
        monkeypatch.setattr(dispatch, "_COST_PER_PROCESS", 1)
        found = fr.reprocess(f"s3://fleet/{workers}", tmp_path / "out", **options)
    assert same(found, wanted)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("s3://absent/logs", "s3://absent/logs"),
        ("s3://fleet/nothing", "no files"),
        ("sx://me:hush@host/a", "sx://host/a"),
    ],
)
def test_a_bad_url_is_refused_before_anything_is_written(s3, tmp_path, url, cause):
    s3.put("something", b"")
    with pytest.raises(fr.FastrollError, match=cause) as caught:
        fr.reprocess(url, tmp_path / "out", storage_options=s3.options)
    assert "hush" not in str(caught.value)
    assert not (tmp_path / "out").exists()


def test_the_store_stays_local(logs, tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    status, _, errors = cli("reprocess", logs, "--out", "memory://out")
    assert status != 0
    assert "must be a local path" in errors
    assert [path.name for path in tmp_path.iterdir()] == ["logs"]
    assert fr.reprocess(logs.as_uri(), "out").files_read == 6
