"""Look-up in one immutable index."""

import mmap
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import fields
from functools import cached_property
from ipaddress import IPv4Address, IPv6Address
from pathlib import Path
from socket import AF_INET, inet_pton
from typing import TYPE_CHECKING, Any, Self

from ipctx.address import parse
from ipctx.errors import IndexFileError
from ipctx.index import layout
from ipctx.index.about import About
from ipctx.index.layout import SPLIT
from ipctx.vector import Vector

if TYPE_CHECKING:
    import polars as pl

_IPV4 = int(AF_INET)


class Index:
    """Address ranges and their vectors. Get one from `ipctx.open`.

    It is safe to share between threads, and keeps answering from the data that it opened when
    its file is replaced by a rename. As a context manager, it closes on leaving.

    Attributes:
        version: The checksum of the contents, in hexadecimal.
    """

    def __init__(self, data: bytes | mmap.mmap, name: str = "the index") -> None:
        self.version, header, self.arrays = layout.unpack(data, name)
        self.data = data
        known = {field.name for field in fields(About)}
        self.about = About(**{key: v for key, v in header["about"].items() if key in known})
        self.vectors = tuple(Vector(**vector) for vector in header["vectors"])
        self._top = self.arrays["v4_top"]
        self._rows = tuple(self._top[start : start + 256] for start in range(0, 65536, 256))
        self._third = self.arrays["v4_third"]
        self._fourth = self.arrays["v4_fourth"]
        self._high = self.arrays["v6_high"]
        self._low = self.arrays["v6_low"]
        self._codes = self.arrays["v6_codes"]
        self._closed = False

    def lookup(self, address: str | IPv4Address | IPv6Address) -> Vector:
        """Return the vector of an address. Raises NotAnAddressError, which is a ValueError."""
        # Plain IPv4 text is most of all traffic, so its walk is repeated here with no call and no
        # test. All else raises, a /24 that is split included, and takes the long way.
        try:
            octets = inet_pton(_IPV4, address)  # type: ignore[arg-type]
            return self.vectors[self._third[self._rows[octets[0]][octets[1]] + octets[2]]]
        except (OSError, IndexError, TypeError, ValueError):
            pass
        return self.vectors[self.code(*parse(address))]

    def lookup_many(self, addresses: Iterable[Any]) -> "pl.DataFrame":
        """Return a Polars table of the vectors of a list, or a Polars, Arrow or pandas column.

        It has a row for each address, in order, and a column for each field of the vector;
        `industry` is JSON text. The row of a non-address is null throughout.
        """
        from ipctx.index.columns import codes_of, gather

        return gather(self._table, codes_of(self, addresses))

    def code(self, version: int, value: int) -> int:
        """Return the position in `vectors` of the answer for a parsed address."""
        if self._closed:
            raise IndexFileError("the index is closed")
        if version == 4:
            code = self._third[self._top[value >> 16] + (value >> 8 & 255)]
            return code if code < SPLIT else self._fourth[code - SPLIT + (value & 255)]
        high = value >> 64
        end = bisect_right(self._high, high)
        if self._high[end - 1] == high:
            start = bisect_left(self._high, high, 0, end)
            end = bisect_right(self._low, value & 0xFFFF_FFFF_FFFF_FFFF, start, end)
        return self._codes[end - 1]

    def close(self) -> None:
        """Release the file. Dropping the last reference does the same."""
        self._closed = True
        for view in (*self._rows, *self.arrays.values()):
            view.release()
        if isinstance(self.data, mmap.mmap):
            self.data.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[type["Index"], tuple[bytes]]:
        return Index, (bytes(self.data),)

    def __repr__(self) -> str:
        return f"<ipctx.Index {self.version[:12]}, data of {self.about.as_of or 'no known date'}>"

    @cached_property
    def _table(self) -> "pl.DataFrame":
        from ipctx.index.columns import vector_table

        return vector_table(self.vectors)


def map_index(path: Path) -> Index:
    """Map an index file into memory. Raises IndexFileError if it cannot be used."""
    try:
        with path.open("rb") as file:
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except OSError as error:
        raise IndexFileError(f"cannot open the index {path}: {error.strerror}") from None
    except ValueError:
        raise IndexFileError(f"{path} is empty, not an ipctx index") from None
    return Index(data, str(path))
