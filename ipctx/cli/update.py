"""`ipctx update`."""

import sys
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from data_loaders.catalogue import SOURCES, Source
from data_loaders.folder import source_files
from data_loaders.locking import lock
from ipctx import locations
from ipctx.cli.options import DataDirOption, MinCrowdOption, ModelOption
from ipctx.cli.publish import RedisPrefixOption, RedisUrlOption
from ipctx.errors import IpctxError

if TYPE_CHECKING:
    from data_loaders.download import Downloader
    from ipctx.index.store import Store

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
    model: ModelOption = None,
    force: Annotated[
        bool,
        typer.Option(
            "--force",
            envvar="IPCTX_FORCE",
            help="Take the new index even if its coverage or class mix has jumped.",
        ),
    ] = False,
    redis_url: RedisUrlOption = "",
    redis_prefix: RedisPrefixOption = "",
    data_dir: DataDirOption = None,
) -> None:
    """Download the sources, build the index, and publish it if Redis is set.

    Exits with 3 if a download was refused but the index was built all the same.
    """
    import httpx

    from data_loaders.download import Downloader
    from data_loaders.fetch import Fetcher
    from ipctx.index.redis_settings import read_redis_settings
    from ipctx.index.release import recorded
    from ipctx.index.store import Store

    chosen = _choose(_names(accept_terms), _names(only), _names(skip))
    shrinkable = _names(allow_shrink)
    _check_mirror(mirror)
    if not (peeringdb_key.isascii() and peeringdb_key.strip().isprintable()):
        raise IpctxError("--peeringdb-key holds characters that no key has")
    credentials = {"peeringdb": f"Api-Key {peeringdb_key.strip()}"} if peeringdb_key else {}
    settings = read_redis_settings(redis_url, redis_prefix)
    store = Store(settings) if settings.redis_url else None
    directory = locations.sources_dir(data_dir)
    directory.mkdir(parents=True, exist_ok=True)
    with (directory / ".lock").open("wb") as held:
        lock(held, directory, "another `ipctx update` is at work here")
        with recorded(store, data_dir):
            with httpx.Client(
                headers={"User-Agent": f"ipctx/{version('ipctx')}"},
                timeout=httpx.Timeout(timeout, connect=min(timeout, 10)),
            ) as client:
                fetcher = Fetcher(client, retries, confined=bool(mirror))
                downloader = Downloader(directory, fetcher, mirror, credentials)
                refused = _download(downloader, chosen, shrinkable)
            _build_and_release(data_dir, min_crowd, model, store, force)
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


def _build_and_release(
    data_dir: Path | None, min_crowd: int, model: Path | None, store: "Store | None", force: bool
) -> None:
    directory = locations.sources_dir(data_dir)
    if not (source_files(directory, "routes") or source_files(directory, "maxmind")):
        raise IpctxError(
            "nothing was built, as there is no routing table. Check the network, "
            f"set --mirror, or put a table in {directory / 'routes'}"
        )
    from ipctx.classify.build import build_index
    from ipctx.index.release import candidate_file, release

    print("Building the index", file=sys.stderr)
    build_index(directory, candidate_file(data_dir), min_crowd=min_crowd, model=model)
    released = release(store, data_dir, force=force)
    print(f"Built {locations.built_index(data_dir)}")
    if store:
        print(f"Published {released[:12]} to {store.place}")
