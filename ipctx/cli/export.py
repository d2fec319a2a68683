"""`ipctx export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ipctx.atomic import replacing
from ipctx.cli.options import DataDirOption, IndexOption
from ipctx.errors import IpctxError
from ipctx.index.choose import choose_index


def export(
    mmdb: Annotated[
        Path,
        typer.Option("--mmdb", envvar="IPCTX_MMDB", metavar="FILE", help="The file to write."),
    ],
    index: IndexOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Write the index for MaxMind DB readers, such as nginx and Vector."""
    from ipctx.index.mmdb import encode_mmdb

    opened = choose_index(index, data_dir)
    if index and mmdb.exists() and mmdb.samefile(index):
        raise IpctxError(f"{mmdb} is the index itself; name another file")
    data = encode_mmdb(opened)
    with replacing(mmdb) as file:
        file.write(data)
    print(f"Wrote {mmdb} ({len(data) / 1e6:.1f} MB)", file=sys.stderr)
