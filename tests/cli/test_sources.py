import json
import time

from data_loaders.catalogue import SOURCES
from tests.conftest import run_ipctx
from tests.data_loaders.samples import range_list, write
from tests.data_loaders.servers import http_server


def listed(*arguments):
    rows = json.loads(run_ipctx("sources", "--json", *arguments).stdout)
    return {row["name"]: row for row in rows}


def test_before_any_download_each_source_has_a_row_with_its_terms():
    lines = {line.split()[0]: line for line in run_ipctx("sources").stdout.splitlines() if line}
    assert all(source.terms in lines[name] for name, source in SOURCES.items())
    assert "not yet" in lines["routes"]
    assert "needs terms" in lines["peeringdb"]
    assert "you supply" in lines["overrides"]


def test_after_an_update_it_gives_ages_counts_and_refusals():
    started = int(time.time())
    with http_server() as mirror:
        mirror.files["/tor/torbulkexitlist"] = range_list(7)
        run_ipctx("update", "--mirror", mirror.url, "--only", "tor,aws")
    rows = listed()
    assert (rows["tor"]["records"], rows["tor"]["problem"]) == (7, None)
    assert started <= rows["tor"]["updated"] <= time.time()
    assert (rows["aws"]["records"], rows["aws"]["updated"]) == (None, None)
    assert "Problem with aws: ip-ranges.json: HTTP 404" in run_ipctx("sources").stdout


def test_files_put_there_by_hand_are_counted_and_a_bad_one_is_named(tmp_path):
    write(tmp_path / "tor" / "exits-20260105.txt", range_list(3))
    write(tmp_path / "aws" / "ranges.json", "<html>")
    rows = listed("--sources", tmp_path)
    assert (rows["tor"]["records"], rows["tor"]["date"]) == (3, "2026-01-05")
    assert "ranges.json: this is an HTML or XML page" in rows["aws"]["problem"]


def test_a_folder_that_is_not_there_is_an_error(tmp_path):
    done = run_ipctx("sources", "--sources", tmp_path / "absent")
    assert done.returncode == 1
    assert "is not a folder" in done.stderr
