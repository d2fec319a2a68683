"""`ipctx lookup`."""

import sys
from typing import Annotated

import typer

from ipctx.address import parse
from ipctx.cli.options import DataDirOption, IndexOption
from ipctx.errors import NotAnAddressError
from ipctx.index.choose import choose_index


def lookup(
    addresses: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ADDRESS]...", help="Default: one a line on standard input."),
    ] = None,
    index: IndexOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Print each address's vector as a line of JSON, in order; null for a non-address."""
    opened = choose_index(index, data_dir)
    answers = [vector.to_json() for vector in opened.vectors]
    for address in addresses or sys.stdin:
        try:
            print(answers[opened.code(*parse(address))])
        except NotAnAddressError:
            print("null")
