"""The compressed index that the package carries."""

import lzma
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from xxhash import xxh3_64_hexdigest

from ipctx import locations
from ipctx.atomic import replacing
from ipctx.errors import IndexFileError
from ipctx.index.reader import Index, map_index


def open_starter(data_dir: Path | None = None) -> Index:
    """Open the starter index, unpacking it once so that processes share its pages."""
    packed = files("ipctx.index").joinpath("starter.ipctx.xz").read_bytes()
    unpacked = locations.data_dir(data_dir) / f"starter-{xxh3_64_hexdigest(packed)}.ipctx"
    with suppress(IndexFileError):
        return map_index(unpacked)
    data = lzma.decompress(packed)
    try:
        with replacing(unpacked) as file:
            file.write(data)
    except OSError:
        # With nowhere to write, each process holds its own copy.
        return Index(data, "the starter index")
    return map_index(unpacked)
