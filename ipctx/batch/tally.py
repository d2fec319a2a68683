"""What a run has seen, in memory that does not grow with the input."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ipctx.address import parse
from ipctx.vector import Vector

_NEARLY_ALL = 0.9


class Tally:
    """Rows by vector, and each vector's different visitors, counted up to `enough`."""

    def __init__(self, vectors: Sequence[Vector], enough: int) -> None:
        self.vectors = vectors
        self.enough = enough
        self.counts = np.zeros(len(vectors) + 1, np.int64)  # the last is for no usable address
        self.visitors: list[set[tuple[int, int]]] = [set() for _ in vectors]
        self.skipped = 0
        self.forwarded = 0
        self._settled = np.array([enough == 0] * len(vectors) + [True])

    def add(self, hosts: pl.Series, codes: NDArray[np.uint32]) -> None:
        self.counts += np.bincount(codes, minlength=len(self.counts))
        if not len(unsettled := np.flatnonzero(~self._settled[codes])):
            return
        pairs = pl.DataFrame({"host": hosts[unsettled], "code": codes[unsettled]})
        for host, code in pairs.unique().iter_rows():
            if not self._settled[code]:
                version, value = parse(host)
                # One device goes through many addresses of its /64.
                self.visitors[code].add((version, value >> 64 if version == 6 else value))
                self._settled[code] = len(self.visitors[code]) >= self.enough

    @property
    def rows(self) -> int:
        return int(self.counts.sum())

    @property
    def located(self) -> int:
        """How many rows have a usable address."""
        return int(self.counts[:-1].sum())

    def by_egress(self) -> Counter[str]:
        rows: Counter[str] = Counter()
        for vector, count in zip(self.vectors, self.counts.tolist(), strict=False):
            rows[vector.egress] += count
        return +rows

    def proxy_warning(self) -> str | None:
        """Say so if the addresses look like those of a proxy in front of the server."""
        rows = self.by_egress()
        nearly_all = max(self.located * _NEARLY_ALL, 2)
        if rows["hosting"] >= nearly_all:
            sign = "Nearly every client is a hosting address"
        elif min(rows["hosting"] + rows["unknown"], self.forwarded) >= nearly_all:
            sign = "Nearly every client is a private or hosting address that forwards for another"
        else:
            return None
        remedy = (
            "Set --trusted-proxies to its prefixes, so that the forwarded-for field is used."
            if self.forwarded
            else "Log X-Forwarded-For and set --trusted-proxies, or name the visitor's --field."
        )
        return f"{sign}: this looks like a CDN or proxy in front of the server. {remedy}"
