"""From a record's client and forwarded-for fields to the code of its vector."""

import re

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ipctx.address import parse
from ipctx.errors import NotAnAddressError
from ipctx.forwarding import Proxies, bare_host, client_host
from ipctx.index.columns import codes_of
from ipctx.index.reader import Index

# IIS writes a space as `+`, and CloudFront as `%20` or `\x20`.
_COMMA = re.compile(r"(?:,|%2[Cc])(?:\+|%20|\\x20)*")
_MASKED = re.compile(r"(\d+\.\d+\.\d+)\.(?:\*+|[xX]+)")


def address_of(text: str) -> tuple[int, int] | None:
    try:
        return parse(text)
    except NotAnAddressError:
        return None


def host_of(client: str, forwarded: str = "", proxies: Proxies = ()) -> str:
    """Return the client's address as text, or whatever stands in its place.

    The client field may itself be a chain, whose last hop is then the peer.
    """
    *hops, peer = _COMMA.split(client.strip(", \0"))
    before = _COMMA.split(forwarded) if forwarded not in ("", "-") else []
    host = client_host(bare_host(peer), before + hops, proxies)
    return f"{masked[1]}.0" if (masked := _MASKED.fullmatch(host)) else host


def looks_like_address(value: object) -> bool:
    if not isinstance(value, str):
        return False
    host = host_of(value)
    return bool(address_of(host) or address_of(host.rpartition(":")[0]))


def find_codes(
    index: Index, client: pl.Series, forwarded: pl.Series | None, proxies: Proxies
) -> tuple[pl.Series, NDArray[np.uint32]]:
    """Return each record's address, and its code as `codes_of` gives it."""
    client = client.fill_null("")
    if proxies and forwarded is not None:
        pairs = pl.DataFrame({"client": client, "forwarded": forwarded.fill_null("")})
        hosts = _hosts(pairs, proxies)
        return hosts, codes_of(index, hosts)
    codes = codes_of(index, client)
    # Only what is not a bare address needs the slow way.
    rest = np.flatnonzero(codes == len(index.vectors))
    if len(rest):
        hosts = _hosts(pl.DataFrame({"client": client[rest]}), proxies)
        codes[rest] = codes_of(index, hosts)
        client = client.clone().scatter(rest, hosts)
    return client, codes


def _hosts(texts: pl.DataFrame, proxies: Proxies) -> pl.Series:
    different = texts.unique()
    hosts = [host_of(client, "".join(rest), proxies) for client, *rest in different.iter_rows()]
    answers = different.with_columns(host=pl.Series(hosts, dtype=pl.String))
    return texts.join(answers, on=texts.columns, how="left", maintain_order="left")["host"]
