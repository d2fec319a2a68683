"""The files of a run: which are read, which are written, and that none is both."""

import glob
import gzip
import os
import stat
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from io import BufferedReader, FileIO
from pathlib import Path
from typing import IO, cast

from data_loaders.text import open_file
from ipctx.atomic import replacing
from ipctx.batch.formats import OUTPUT_FORMATS
from ipctx.errors import IpctxError

_NOT_WRITTEN = (".bz2", ".xz", ".zst", ".zip", ".xls", ".xlsx")


@dataclass(frozen=True)
class Input:
    """A file, or standard input if there is no `path`."""

    path: Path | None
    status: os.stat_result

    @property
    def name(self) -> Path:
        return self.path or Path("standard input")

    @property
    def size(self) -> int | None:
        return self.status.st_size if stat.S_ISREG(self.status.st_mode) else None

    def open(self) -> BufferedReader:
        if self.path:
            return open_file(self.path)
        return BufferedReader(FileIO(sys.stdin.fileno(), closefd=False), 1 << 16)


def find_inputs(patterns: Sequence[str]) -> list[Input]:
    """Expand names and globs, in the order given. `-`, or nothing at all, is standard input."""
    if not patterns and sys.stdin.isatty():
        raise IpctxError("name a file to enrich, or pipe one in")
    inputs = []
    for pattern in patterns or ["-"]:
        if pattern == "-":
            inputs.append(Input(None, os.fstat(sys.stdin.fileno())))
            continue
        paths = [Path(pattern)]
        if paths[0].is_dir():
            raise IpctxError(f"{pattern} is a folder; name its files, as in '{paths[0] / '*'}'")
        if not os.path.lexists(pattern) and glob.escape(pattern) != pattern:
            matches = glob.glob(str(paths[0].expanduser()), recursive=True)  # noqa: PTH207
            paths = [path for path in map(Path, sorted(matches)) if not path.is_dir()]
            if not paths:
                raise IpctxError(f"no file matches {pattern}")
        inputs += [Input(path, path.stat()) for path in paths]
    return inputs


def check_outputs(inputs: Sequence[Input], output: Path | None, report: Path | None) -> None:
    """Raise IpctxError if an output is an input, by any name, or is the other output."""
    if output and report and output.resolve() == report.resolve():
        raise IpctxError(f"{output} cannot be both the output and the report")
    written = {str(path): path.stat() for path in (output, report) if path and path.exists()}
    if not output:
        with suppress(OSError):
            written["standard output"] = os.fstat(sys.stdout.fileno())
    for name, status in written.items():
        if stat.S_ISDIR(status.st_mode):
            raise IpctxError(f"{name} is a folder; name a file to write")
        if any(i.size is not None and os.path.samestat(status, i.status) for i in inputs):
            raise IpctxError(f"{name} is also an input; write to another file")


def output_format(path: Path | None) -> str:
    """Return the format that a file's name asks for, or JSON Lines."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix if path else ""
    if suffix in _NOT_WRITTEN:
        raise IpctxError(f"cannot write {suffix}; use .jsonl, .csv or .parquet, or add .gz")
    return suffix[1:] if suffix[1:] in OUTPUT_FORMATS else "jsonl"


@contextmanager
def open_output(path: Path | None) -> Iterator[IO[bytes]]:
    """Open standard output, or a file that appears whole or not at all."""
    if path is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    with replacing(path) as file:
        if path.suffix.lower() != ".gz":
            yield file
            return
        with gzip.GzipFile("", "wb", compresslevel=4, fileobj=file, mtime=0) as packed:
            yield cast(IO[bytes], packed)
