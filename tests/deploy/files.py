"""The files that are shipped, and a way to aim one at a test's own ports and folders."""

import subprocess
from contextlib import contextmanager
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def load_yaml(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def retargeted(name, changes):
    """Return the file's text with each key, which must be in it, replaced by its value."""
    text = (DEPLOY / name).read_text()
    for old, new in changes.items():
        assert old in text, f"{name} no longer has {old}"
        text = text.replace(old, str(new))
    return text


@contextmanager
def running(command, log, **options):
    with log.open("ab") as file:
        process = subprocess.Popen(list(map(str, command)), stdout=file, stderr=file, **options)
    try:
        yield process
    finally:
        process.terminate()
        process.wait(60)
