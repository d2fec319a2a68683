"""Read a sources directory: one folder a source, any number of files in each."""

import difflib
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from data_loaders.catalogue import SOURCES
from data_loaders.dates import file_date
from data_loaders.errors import SourceError
from data_loaders.evidence import Evidence
from data_loaders.state import load_state
from data_loaders.text import is_data_file, read_head

__all__ = [
    "SourceState",
    "file_date",
    "read_file",
    "read_source",
    "source_files",
    "source_states",
    "warn_of_strays",
]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SourceState:
    """How current a source is. Times are epoch seconds."""

    name: str
    updated: float | None  # when its stalest file was downloaded or confirmed; None with no file
    rhythm: int  # seconds between the provider's releases; 0 if the operator sets the pace
    records: int | None  # None unless every file was counted when it was downloaded
    failed: float | None = None  # the last refusal, unless that file has been refreshed since
    failure: str = ""


def source_files(directory: Path, name: str) -> list[Path]:
    """List a source's data files, in order of name. Raises SourceError for a newer layout."""
    folder = directory / name
    load_state(folder)
    found = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return [folder / path for path in sorted(found) if all(map(is_data_file, path.parts))]


def read_file(name: str, path: Path) -> Iterator[Evidence]:
    """Yield the evidence in one file of the named source.

    Raises SourceError if it is damaged, in another format, or has no records. Only files that the
    operator keeps up may have none.
    """
    head = read_head(path, 512)
    if head.startswith("<"):
        raise SourceError(path, "this is an HTML or XML page, not data")
    records = SOURCES[name].reader(path) if head else iter(())
    first = next(records, None)
    if first is not None:
        yield first
        yield from records
    elif name not in ("overrides", "reverse-dns"):
        raise SourceError(path, "the file has no records" if head else "the file is empty")


def read_source(directory: Path, name: str) -> Iterator[Evidence]:
    """Yield the evidence in all of a source's files, in order of name; nothing if it has none."""
    warn_of_strays(directory)
    for path in source_files(directory, name):
        yield from read_file(name, path)


def warn_of_strays(directory: Path) -> None:
    """Warn of each folder or loose file that no reader will see, such as a misspelt source."""
    for path in sorted(directory.glob("*")):
        if is_data_file(path.name) and not (path.name in SOURCES and path.is_dir()):
            _warn_once(path)


@cache
def _warn_once(path: Path) -> None:
    close = difflib.get_close_matches(path.stem.lower(), SOURCES, n=1)
    advice = f"move it to {close[0]}/" if close else "`ipctx sources` lists the folders"
    log.warning("%s is not a source's folder and is ignored; %s", path, advice)


def source_states(directory: Path) -> list[SourceState]:
    """Describe each source that has a file or a failed download, without parsing anything."""
    states = []
    for name, source in SOURCES.items():
        history = load_state(directory / name)
        times, counts = [], []
        for path in source_files(directory, name):
            stat, known = path.stat(), history.get(path.name)
            if known and known.confirmed and known.size == stat.st_size:
                times.append(known.confirmed)
                counts.append(known.records)
            else:
                times.append(stat.st_mtime)
        failures = [(state.failed, f"{file}: {state.failure}") for file, state in history.items()]
        failed, failure = max((pair for pair in failures if pair[0]), default=(None, ""))
        if times or failed:
            records = sum(counts) if times and len(counts) == len(times) else None
            updated = min(times, default=None)
            states.append(SourceState(name, updated, source.rhythm, records, failed, failure))
    return states
