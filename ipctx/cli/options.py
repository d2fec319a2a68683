"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

IndexOption = Annotated[
    Path | None,
    typer.Option(
        "--index",
        envvar="IPCTX_INDEX",
        metavar="FILE",
        help="The index. Default: Redis if set, else the last one built, else the starter.",
    ),
]
DataDirOption = Annotated[
    Path | None,
    typer.Option(
        "--data-dir",
        envvar="IPCTX_DATA_DIR",
        metavar="DIR",
        help="Where sources and built indexes are kept. Default: your user data folder.",
    ),
]
SourcesOption = Annotated[
    Path | None,
    typer.Option(
        "--sources",
        envvar="IPCTX_SOURCES",
        metavar="DIR",
        help="The sources, as DIR/<source>/<files>. Default: those of `ipctx update`.",
    ),
]
MinCrowdOption = Annotated[
    int,
    typer.Option(
        "--min-crowd",
        envvar="IPCTX_MIN_CROWD",
        min=1,
        help="How many organisations must share each corporate vector.",
    ),
]
JsonOption = Annotated[
    bool, typer.Option("--json", envvar="IPCTX_JSON", help="Print JSON instead of a table.")
]
ModelOption = Annotated[
    Path | None,
    typer.Option(
        "--model",
        envvar="IPCTX_CLASSIFIER_MODEL",
        metavar="FILE",
        help="A classifier from `ipctx train`. Default: the one in the package.",
    ),
]
