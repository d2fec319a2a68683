import gzip
import json
import os
import pty
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from tests.batch.samples import BANK_IP, HOME_IP, combined
from tests.conftest import BANK, HOME, run_ipctx

COMMAND = [sys.executable, "-m", "ipctx", "enrich"]


@pytest.fixture
def log(tmp_path, index_file, monkeypatch):
    monkeypatch.setenv("IPCTX_INDEX", str(index_file))
    (folder := tmp_path / "logs").mkdir()
    (folder / "a.log").write_text(combined())
    return folder / "a.log"


def vectors(done):
    return [json.loads(line)["x_ip"] for line in done.stdout.splitlines()]


def test_globs_and_compressed_standard_input_are_read_in_order(log):
    log.with_name("b.log").write_text(combined(HOME_IP))
    done = run_ipctx("enrich", log.with_name("*.log"), "-", stdin=gzip.compress(BANK_IP.encode()))
    assert vectors(done) == [BANK.to_dict(), HOME.to_dict(), BANK.to_dict()]
    assert "Wrote 3 rows" in done.stderr
    assert BANK_IP not in done.stdout + done.stderr


def test_parquet_goes_through_pipes_both_ways(log):
    arguments = [log, "--keep-address", "--output-format", "parquet"]
    table = subprocess.run([*COMMAND, *arguments], capture_output=True, check=True).stdout
    assert vectors(run_ipctx("enrich", stdin=table)) == [BANK.to_dict()]


def test_strict_stops_at_the_bad_line(log):
    done = run_ipctx("enrich", "--strict", stdin=combined() + "secret\n" + combined(HOME_IP))
    assert (done.returncode, vectors(done)) == (1, [BANK.to_dict()])
    assert "standard input, line 2" in done.stderr
    assert "secret" not in done.stderr


def test_a_failed_run_leaves_the_old_output_and_nothing_else(log):
    log.write_bytes(gzip.compress(combined().encode() * 100)[:-9])
    (out := log.with_name("out.csv")).write_text("old")
    done = run_ipctx("enrich", log, "-o", out, "--report", log.with_name("r.html"))
    assert (done.returncode, out.read_text()) == (1, "old")
    assert "cut short" in done.stderr
    assert sorted(log.parent.iterdir()) == [log, out]


def test_a_terminated_run_leaves_nothing(log):
    command = [*COMMAND, "-o", log.with_name("out")]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        deadline = time.monotonic() + 120
        while len(list(log.parent.iterdir())) == 1:
            assert time.monotonic() < deadline
            time.sleep(0.02)
        process.terminate()
        process.wait(120)
    assert list(log.parent.iterdir()) == [log]


@pytest.mark.parametrize("way", ["link", "report", "stdin", "stdout"])
def test_an_input_is_never_written_to(log, way):
    (link := log.with_name("link")).hardlink_to(log)
    with log.open("r+") as file:
        arguments, streams = {
            "link": ([log, "-o", link], {}),
            "report": ([log, "--report", log], {}),
            "stdin": (["-o", log], {"stdin": file}),
            "stdout": ([log], {"stdout": file}),
        }[way]
        done = subprocess.run([*COMMAND, *arguments], stderr=subprocess.PIPE, **streams)
    assert done.returncode == 1
    assert b"is also an input" in done.stderr
    assert log.read_text() == combined()


@pytest.mark.parametrize("kind", ["jsonl", "csv", "parquet"])
def test_a_closed_pipe_ends_quietly(log, kind):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*COMMAND, log, "--output-format", kind]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert done.returncode == 0
    assert done.stderr.splitlines() == [
        f"{log}: Apache or nginx access log; client address in client_ip"
    ]


def test_a_terminal_gets_a_progress_bar(log):
    screen, terminal = pty.openpty()
    command = [*COMMAND, log, "-o", log.with_name("out")]
    shown = b""
    with subprocess.Popen(command, stderr=terminal, env={**os.environ, "TERM": "xterm"}):
        os.close(terminal)
        with suppress(OSError):
            while data := os.read(screen, 4096):
                shown += data
    os.close(screen)
    assert shown.index(b"100%") < shown.index(b"Wrote 1 row")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.log"], "missing.log: No such file"),
        (["missing*.log"], "no file matches"),
        (["."], "is a folder"),
        (["--format", "nope"], "--format must be one of"),
    ],
)
def test_a_wrong_argument_gets_one_line(log, arguments, cause):
    done = run_ipctx("enrich", *arguments)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert cause in done.stderr
