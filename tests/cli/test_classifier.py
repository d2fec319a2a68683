import json
import lzma

import pytest

import ipctx
from tests.classify.world import NETWORKS, UNIVERSITY, World
from tests.conftest import run_ipctx


@pytest.fixture
def world(tmp_path):
    made = World(tmp_path / "sources")
    made.colleges(80)
    made.add("x4b-vpn/list.txt", "11.1.9.0/24")
    return made


def build(world, out, *options, seed="1"):
    arguments = "build", "--sources", world.folder, "--out", out, *options
    return run_ipctx(*arguments, env={"PYTHONHASHSEED": seed})


def test_two_builds_give_the_same_bytes_with_no_name_in_them(world, tmp_path):
    for seed in "12":
        assert build(world, tmp_path / seed, seed=seed).returncode == 0
    data = (tmp_path / "1").read_bytes()
    assert data == (tmp_path / "2").read_bytes()
    assert b"northmoor" not in data.lower()
    assert str(UNIVERSITY).encode() not in data
    assert ipctx.open(tmp_path / "1").lookup("12.3.0.1").egress == "corporate"


def test_the_last_index_built_becomes_the_default(world):
    assert run_ipctx("build", "--sources", world.folder).returncode == 0
    assert ipctx.open().lookup("11.1.9.1").egress == "vpn"


def test_a_failed_build_names_the_cause_and_leaves_the_old_index(world, index_file):
    before = index_file.read_bytes()
    world.add("aws/ranges.json", "<html>Sorry</html>")
    done = build(world, index_file)
    assert (done.returncode, index_file.read_bytes()) == (1, before)
    assert "aws/ranges.json: this is an HTML" in done.stderr


def test_a_build_never_overwrites_a_source(world):
    table = world.folder / "routes/table.tsv"
    before = table.read_bytes()
    assert (build(world, table).returncode, table.read_bytes()) == (1, before)


@pytest.mark.parametrize(("folder", "cause"), [(".", "no routing table"), ("gone", "no sources")])
def test_a_build_without_routes_says_where_to_get_them(tmp_path, folder, cause):
    done = run_ipctx("build", "--sources", tmp_path / folder)
    assert cause in done.stderr
    assert "ipctx update" in done.stderr


def test_a_starter_takes_in_no_range_list(world, tmp_path):
    assert build(world, tmp_path / "starter.xz", "--starter").returncode == 0
    starter = ipctx.Index(lzma.decompress((tmp_path / "starter.xz").read_bytes()))
    assert (starter.about.starter, list(starter.about.sources)) == (True, ["routes"])
    assert starter.lookup("11.1.9.1").egress == "corporate"


def test_explain_shows_every_rule_and_the_network_behind_an_address(world, tmp_path):
    build(world, tmp_path / "index")
    arguments = (
        "explain",
        "::ffff:11.1.9.1",
        "--sources",
        world.folder,
        "--index",
        tmp_path / "index",
    )
    account = json.loads(run_ipctx(*arguments, "--json").stdout)
    assert [rule["rule"] for rule in account["rules"]] == ["VPN", "classifier"]
    assert account["served"] == account["rules"][0]["vector"]
    assert account["origins"][0]["names"] == [NETWORKS[UNIVERSITY][1]]
    text = run_ipctx(*arguments).stdout
    assert "listed by x4b-vpn: 11.1.9.0-11.1.9.255" in text
    assert "likely industry  Education" in text


def test_evaluate_prints_scores_calibration_and_confusion(index_file, tmp_path):
    labels = tmp_path / "labels.csv"
    labels.write_text("address,role,industry\n203.0.113.1,corporate,43\n198.51.100.1,access,\n")
    text = run_ipctx("evaluate", labels, "--index", index_file).stdout
    assert "0.500 (0.095 to 0.905)" in text
    assert "Share right" in text
    assert "egress: label \\ answer" in text
    scores = json.loads(run_ipctx("evaluate", labels, "--index", index_file, "--json").stdout)
    assert scores["measures"]["industry"]["value"] == 1
