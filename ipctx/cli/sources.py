"""`ipctx update` and `ipctx sources`."""

import json
import sys
import time
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from data_loaders.catalogue import DAY, HOUR, SOURCES, Source
from data_loaders.errors import SourceError
from data_loaders.folder import (
    SourceState,
    read_source,
    source_files,
    source_states,
    warn_of_strays,
)
from data_loaders.locking import lock
from ipctx import locations
from ipctx.cli.options import DataDirOption, JsonOption, MinCrowdOption, SourcesOption
from ipctx.errors import IpctxError

if TYPE_CHECKING:
    from data_loaders.download import Downloader

# The index was built, but from an old copy of something, or without it.
SOME_REFUSED = 3


def _names_option(variable: str, text: str) -> Any:
    return typer.Option(envvar=variable, metavar="NAME,...", help=text, show_default=False)


def update(
    accept_terms: Annotated[
        list[str] | None,
        _names_option("IPCTX_ACCEPT_TERMS", "Also download these sources, whose terms you accept."),
    ] = None,
    only: Annotated[
        list[str] | None, _names_option("IPCTX_ONLY", "Download just these sources.")
    ] = None,
    skip: Annotated[
        list[str] | None, _names_option("IPCTX_SKIP", "Do not download these sources.")
    ] = None,
    allow_shrink: Annotated[
        list[str] | None,
        _names_option("IPCTX_ALLOW_SHRINK", "Take these even if far smaller or older than before."),
    ] = None,
    mirror: Annotated[
        str,
        typer.Option(
            envvar="IPCTX_MIRROR",
            metavar="URL",
            help="Fetch everything from URL/<source>/<file>, and nothing from anywhere else.",
        ),
    ] = "",
    timeout: Annotated[
        float,
        typer.Option(
            envvar="IPCTX_DOWNLOAD_TIMEOUT", min=0.1, help="Seconds of silence that fail a request."
        ),
    ] = 60,
    retries: Annotated[
        int,
        typer.Option(envvar="IPCTX_DOWNLOAD_RETRIES", min=0, help="Further tries after a failure."),
    ] = 3,
    peeringdb_key: Annotated[
        str, typer.Option(envvar="IPCTX_PEERINGDB_KEY", metavar="KEY", help="A PeeringDB API key.")
    ] = "",
    min_crowd: MinCrowdOption = 30,
    data_dir: DataDirOption = None,
) -> None:
    """Download the sources, build the index, and publish it if Redis is set.

    Exits with 3 if a download was refused but the index was built all the same.
    """
    import httpx

    from data_loaders.download import Downloader
    from data_loaders.fetch import Fetcher

    chosen = _choose(_names(accept_terms), _names(only), _names(skip))
    shrinkable = _names(allow_shrink)
    _check_mirror(mirror)
    if not (peeringdb_key.isascii() and peeringdb_key.strip().isprintable()):
        raise IpctxError("--peeringdb-key holds characters that no key has")
    credentials = {"peeringdb": f"Api-Key {peeringdb_key.strip()}"} if peeringdb_key else {}
    directory = locations.sources_dir(data_dir)
    directory.mkdir(parents=True, exist_ok=True)
    with (directory / ".lock").open("wb") as held:
        lock(held, directory, "another `ipctx update` is at work here")
        with httpx.Client(
            headers={"User-Agent": f"ipctx/{version('ipctx')}"},
            timeout=httpx.Timeout(timeout, connect=min(timeout, 10)),
        ) as client:
            fetcher = Fetcher(client, retries, confined=bool(mirror))
            downloader = Downloader(directory, fetcher, mirror, credentials)
            refused = _download(downloader, chosen, shrinkable)
        _build(directory, locations.built_index(data_dir), min_crowd)
    if refused:
        print(f"ipctx: built, but could not refresh: {', '.join(refused)}", file=sys.stderr)
        raise typer.Exit(SOME_REFUSED)


def _names(lists: list[str] | None) -> set[str]:
    names = set(" ".join(lists or ()).lower().replace(",", " ").split())
    if "caida" in names:  # one agreement covers both
        names = names - {"caida"} | {"as2org", "as-relationships"}
    if unknown := ", ".join(sorted(names - SOURCES.keys())):
        raise IpctxError(f"there is no source called {unknown}; `ipctx sources` lists them")
    return names


def _choose(accepted: set[str], only: set[str], skipped: set[str]) -> list[Source]:
    for source in (SOURCES[name] for name in sorted(only)):
        if source.access == "operator":
            raise IpctxError(f"{source.name} is never downloaded; you put its files in its folder")
        if source.needs_terms and source.name not in accepted:
            raise IpctxError(f"{source.name} needs --accept-terms {source.name}. {source.terms}")
    wanted = [
        source
        for name, source in SOURCES.items()
        if source.remotes and name not in skipped and (name in only or not only)
    ]
    withheld = [s.name for s in wanted if s.needs_terms and s.name not in accepted]
    if withheld:
        note = f"Not downloaded without --accept-terms (see `ipctx sources`): {', '.join(withheld)}"
        print(note, file=sys.stderr)
    return [source for source in wanted if source.name not in withheld]


def _check_mirror(mirror: str) -> None:
    import httpx

    try:
        url = httpx.URL(mirror)
        usable = url.scheme in ("http", "https") and url.host and not (url.query or url.fragment)
        usable = usable and (url.port or 0) < 1 << 16
    except httpx.InvalidURL:
        usable = False
    if mirror and not usable:
        raise IpctxError("--mirror must be the http:// or https:// address of a folder")


def _download(downloader: "Downloader", chosen: list[Source], shrinkable: set[str]) -> list[str]:
    """Refresh every file, and return the names of the sources with one that was refused."""
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn

    console = Console(stderr=True, soft_wrap=True, markup=False, highlight=False, emoji=False)
    files = [(source, remote) for source in chosen for remote in source.remotes]
    refused = []
    columns = TextColumn("{task.description}"), BarColumn(), DownloadColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:

        def advance(done: int, total: int | None) -> None:
            bar.update(task, completed=done, total=total)

        for number, (source, remote) in enumerate(files, 1):
            label = f"{source.name}/{remote.filename}"
            task = bar.add_task(f"{number}/{len(files)} {label}", total=None)
            shrink = source.name in shrinkable
            outcome = downloader.refresh(source, remote, advance, allow_shrink=shrink)
            bar.remove_task(task)
            failed = outcome.result == "refused"
            console.print(f"{label}: {outcome.result}: {outcome.detail}", style=failed * "red")
            if failed and source.name not in refused:
                refused.append(source.name)
    return refused


def _build(directory: Path, out: Path, min_crowd: int) -> None:
    if not (source_files(directory, "routes") or source_files(directory, "maxmind")):
        raise IpctxError(
            "nothing was built, as there is no routing table. Check the network, "
            f"set --mirror, or put a table in {directory / 'routes'}"
        )
    from ipctx.classify.build import build_index

    print("Building the index", file=sys.stderr)
    build_index(directory, out, min_crowd=min_crowd)
    print(f"Built {out}")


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
