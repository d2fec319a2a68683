import json
from dataclasses import dataclass

import pytest

from ipctx.cli.enrich import enrich as command


@dataclass
class Run:
    text: str
    said: str

    @property
    def rows(self):
        return [json.loads(line) for line in self.text.split("\n")[:-1]]

    @property
    def egress(self):
        return [row["x_ip"] and row["x_ip"]["egress"] for row in self.rows]


@pytest.fixture
def enrich(tmp_path, index_file, capsys, monkeypatch):
    """Run the command in this process on files of the given contents."""
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def run(*contents, to="out.jsonl", **options):
        paths = [tmp_path / f"input{n}" for n in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        capsys.readouterr()
        command(list(map(str, paths)), output=tmp_path / to, index=index_file, **options)
        text = (tmp_path / to).read_bytes().decode(errors="replace")
        return Run(text, capsys.readouterr().err.replace(str(tmp_path), ""))

    return run
