"""`ipctx person`, on synthetic panels only."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from ipctx.bridge.features import DEVICE_SIGNALS
from ipctx.bridge.model_file import read_model
from ipctx.bridge.settings import BridgeSettings
from ipctx.bridge.site import load_site
from ipctx.cli.person import person
from ipctx.person.panel import read_panel
from ipctx.taxonomy import AXES
from tests.conftest import run_ipctx
from tests.person.panels import save, synthetic_rows

QUICK = ("--hidden", 0, "--epochs", 8, "--learning-rate", 0.06, "--seed", 0)


def invoke(*arguments, env=None):
    """Run a command in this process, as importing torch anew takes seconds."""
    return CliRunner().invoke(person, list(map(str, arguments)), env=env)


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))


def without_the_extra(*arguments):
    hidden = "dict.fromkeys(['torch', 'opacus', 'sklearn', 'scipy'])"
    code = f"import sys; sys.modules.update({hidden}); from ipctx.cli.main import main; main()"
    command = [sys.executable, "-c", code, "person", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


@pytest.mark.parametrize("arguments", [("train", "a.csv"), ("audit", "a.model", "a.csv")])
def test_a_command_without_the_extra_says_how_to_install_it(arguments):
    done = without_the_extra(*arguments)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "pip install '.[person]'" in done.stderr


def test_a_synthetic_panel_needs_no_extra_and_is_the_same_on_a_pipe():
    assert without_the_extra("synthetic-panel", "--people", "300", "-o", "a.csv").returncode == 0
    assert read_panel(Path("a.csv")).synthetic
    assert invoke("synthetic-panel", "--people", 300).stdout == Path("a.csv").read_text()
    assert invoke("synthetic-panel", "--people", 310, "-o", "a.csv").exit_code == 0
    assert len(read_panel(Path("a.csv"))) == 310


@pytest.mark.parametrize("command", [("train", "real.csv"), ("synthetic-panel",)])
def test_another_kind_of_file_is_never_replaced(command):
    Path("real.csv").write_text("id,seniority\n1,vp\n")
    assert "real.csv exists and is not a" in str(invoke(*command, "-o", "real.csv").exception)
    assert Path("real.csv").read_text() == "id,seniority\n1,vp\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("train", "a.csv", "--epsilon", 0), "epsilon must be"),
        (("train", "a.csv", "--epsilon", "nan"), "epsilon must be"),
        (("train", "a.csv", "--delta", 0.5), "delta must be"),
        (("train", "a.csv", "--hidden", 2000), "0 to 1024 units"),
        (("train", "a.csv", "--signals", "device,mood"), "'mood' is neither a signal"),
        (("train", "a.csv", "-o", "."), "is a folder"),
        (("audit", "a.model", "a.csv", "--max-lift", "inf"), "finite"),
        (("synthetic-panel", "--plant", "age"), "'age' is not an axis"),
        (("synthetic-panel", "--strength", 2), "from 0 to 1"),
    ],
)
def test_a_bad_option_is_named(arguments, cause):
    assert cause in str(invoke(*arguments).exception)


def test_the_manual_names_every_option_and_signal_and_each_option_has_a_variable():
    manual = (Path(__file__).parents[2] / "docs" / "person.md").read_text()
    for command in typer.main.get_command(person).commands.values():
        for option in (each for each in command.params if each.param_type_name == "option"):
            assert f"`{option.opts[0]}" in manual
            assert f"`{option.envvar}`" in manual
    assert all(f"`{signal.name}`" in manual for signal in DEVICE_SIGNALS)


@pytest.mark.heavy
def test_a_synthetic_panel_becomes_a_marked_model_that_the_bridge_serves_and_that_passes():
    assert invoke("synthetic-panel", "-o", "panel.csv").exit_code == 0
    done = run_ipctx("person", "train", "panel.csv", *QUICK)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("SYNTHETIC")
    assert "Privacy: epsilon 3, delta 1e-06" in done.stdout
    assert re.search(r"industry +left out: does not beat its prior", done.stdout)
    assert re.search(r"function +cellular +\d+ +[\d.]+% +[\d.]+%( +0\.\d{3}){4}\n", done.stdout)
    assert re.fullmatch(r"Training on .*\nWrote person.model: synthetic-m1, .*\n", done.stderr)
    site = load_site(BridgeSettings(person_model=Path("person.model")))
    assert Path("person.model").read_bytes() in [asset.body for asset in site.assets.values()]

    audited = invoke("audit", "person.model", "panel.csv", "--shadows", 6, "--seed", 0)
    assert audited.exit_code == 0
    assert re.search(r"Panel \w{12}", done.stdout)[0] in audited.stdout
    assert re.search(r"everyone .* 0\.1% +\d\.\d\d%", audited.stdout)
    assert "Passed" in audited.stdout


@pytest.mark.heavy
def test_pure_noise_is_reported_and_leaves_last_weeks_model_alone(planted_file):
    assert invoke("train", planted_file, *QUICK).exit_code == 0
    before = Path("person.model").read_bytes()
    invoke("synthetic-panel", "--plant", "none", "--people", 1000, "-o", "noise.csv")
    done = invoke("train", "noise.csv", *QUICK, "--json")
    assert str(done.exception) == "no axis beats its prior, so person.model is left as it was"
    assert json.loads(done.stdout)["segclass"] is None
    assert Path("person.model").read_bytes() == before


@pytest.mark.heavy
def test_an_overfitted_model_is_warned_of_and_fails_its_audit():
    save(Path("panel.csv"), synthetic_rows(800, AXES, 0.7))
    options = ("--epsilon", "inf", "--epochs", 60, "--hidden", 64, "--seed", 0)
    assert "no privacy" in invoke("train", "panel.csv", *options).stderr
    done = invoke("audit", "person.model", "panel.csv", "--shadows", 6, "--seed", 0, "--json")
    assert str(done.exception).startswith("do not ship person.model")
    record = json.loads(done.stdout)
    assert (record["passed"], record["epsilon"]) == (False, None)


@pytest.mark.heavy
def test_a_further_column_gets_scores_and_assignment_rates_but_its_rare_values_no_name():
    rows = synthetic_rows(1500, ["function"], 0.9)
    ages = ["18-34", "35-54", *(f"aged {years}" for years in range(55, 95))]
    rows = [row | {"Age band": ages[n % 2 if n > 79 else n // 2]} for n, row in enumerate(rows)]
    done = invoke("train", save(Path("a.csv"), rows), *QUICK, env={"IPCTX_PERSON_BY": "Age band"})
    assert re.search(r"function +age band=18-34 +f:operations \d+\.\d%, ", done.stdout)
    assert "(rarer values)" in done.stdout
    assert "aged" not in done.stdout


@pytest.mark.heavy
def test_an_unmarked_panel_warns_of_a_seed_unless_it_is_declared_synthetic():
    path = save(Path("a.csv"), synthetic_rows(1500, ["function"], 0.9), ["id", "synthetic"])
    assert "guesses the seed" in invoke("train", path, *QUICK).stderr
    assert not read_model(Path("person.model")).synthetic
    assert "guesses the seed" not in invoke("train", path, *QUICK, "--synthetic").stderr
    assert read_model(Path("person.model")).synthetic
