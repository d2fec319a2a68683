"""`ipctx sources`."""

import json
import time
from pathlib import Path
from typing import Any

from data_loaders.catalogue import DAY, HOUR, SOURCES, Source
from data_loaders.errors import SourceError
from data_loaders.folder import (
    SourceState,
    read_source,
    source_files,
    source_states,
    warn_of_strays,
)
from ipctx import locations
from ipctx.cli.options import DataDirOption, JsonOption, SourcesOption
from ipctx.errors import IpctxError


def sources(
    folder: SourcesOption = None, as_json: JsonOption = False, data_dir: DataDirOption = None
) -> None:
    """List each source with its terms, credit, age and record count."""
    directory = folder or locations.sources_dir(data_dir)
    if folder and not folder.is_dir():
        raise IpctxError(f"{folder} is not a folder")
    warn_of_strays(directory)
    states = {state.name: state for state in source_states(directory)}
    rows = [_describe(directory, source, states.get(name)) for name, source in SOURCES.items()]
    if as_json:
        print(json.dumps(rows, indent=2))
    else:
        _print_table(directory, rows)


def _describe(directory: Path, source: Source, state: SourceState | None) -> dict[str, Any]:
    from data_loaders.dates import file_date

    records, problem = (state.records, state.failure) if state else (None, "")
    dates = []
    try:
        dates = [file_date(path) for path in source_files(directory, source.name)]
        if dates and records is None:
            records = sum(1 for _ in read_source(directory, source.name))
    except SourceError as error:
        problem = str(error)
    oldest = str(min(filter(None, dates), default=""))
    return {
        "name": source.name,
        "title": source.title,
        "access": source.access,
        "terms": source.terms,
        "credit": source.credit,
        "urls": source.urls,
        "rhythm": source.rhythm or None,
        "updated": int(state.updated) if state and state.updated else None,
        "date": f"{oldest[:4]}-{oldest[4:6]}-{oldest[6:]}" if oldest else None,
        "records": records,
        "problem": problem or None,
    }


def _print_table(directory: Path, rows: list[dict[str, Any]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    absent = {"default": "not yet", "terms": "needs terms", "operator": "you supply"}
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    table.add_column("Source", no_wrap=True)
    table.add_column("Age", no_wrap=True)
    table.add_column("Records", justify="right", no_wrap=True)
    table.add_column("Credit and terms", overflow="fold")
    for row in rows:
        age = _age(time.time() - row["updated"]) if row["updated"] else absent[row["access"]]
        if row["date"]:
            age += f" (of {row['date']})"
        records = "" if row["records"] is None else f"{row['records']:,}"
        table.add_row(row["name"], age, records, f"{row['credit']}. {row['terms']}")
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 300  # a row a line, for grep
    with console.capture() as drawn:
        console.print(table)
    print("\n".join(line.rstrip() for line in drawn.get().splitlines()))
    print(f"\nFolder: {directory}")
    for row in rows:
        if row["problem"]:
            print(f"Problem with {row['name']}: {row['problem']}")


def _age(seconds: float) -> str:
    if seconds < 2 * HOUR:
        return f"{max(seconds, 0) // 60:.0f} min"
    return f"{seconds // HOUR:.0f} h" if seconds < 2 * DAY else f"{seconds // DAY:.0f} days"
