import json
import select
import subprocess
import sys

import pytest

from tests.conftest import BANK, HOME, run_ipctx


def answers(done):
    assert (done.returncode, done.stderr) == (0, "")
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_arguments_are_answered_in_order(index_file):
    done = run_ipctx("lookup", "--index", index_file, "192.0.2.1", "junk", "::ffff:203.0.113.7")
    assert answers(done) == [HOME.to_dict(), None, BANK.to_dict()]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_standard_input_reads_the_same_however_it_was_saved(index_file, encoding):
    text = "192.0.2.1\r\n\ncafé\r 203.0.113.7 "
    done = run_ipctx("lookup", "--index", index_file, stdin=text.encode(encoding))
    assert answers(done) == [HOME.to_dict(), None, None, BANK.to_dict()]


@pytest.mark.parametrize("junk", [b"\xff\xfe", b"\x80\0\xc3", b" " * 300_000 + b"x"], ids=len)
def test_a_bad_line_costs_only_its_own_answer(index_file, junk):
    done = run_ipctx("lookup", "--index", index_file, stdin=junk + b"\n192.0.2.1\n")
    assert answers(done) == [None, HOME.to_dict()]


def test_each_line_is_answered_before_the_next_is_sent(index_file):
    command = [sys.executable, "-m", "ipctx", "lookup", "--index", index_file]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        for address, egress in (("::1", "unknown"), ("203.0.113.7", "corporate")):
            process.stdin.write(f"{address}\n".encode())
            process.stdin.flush()
            assert select.select([process.stdout], [], [], 120)[0]
            assert json.loads(process.stdout.readline())["egress"] == egress
