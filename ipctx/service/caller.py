"""The address of a request's caller."""

from starlette.types import Scope

from ipctx.address import parse
from ipctx.errors import NotAnAddressError
from ipctx.forwarding import Proxies, client_host, header_hops, is_trusted

# A peer on a Unix socket has no address. It is on this machine, so it counts as loopback.
_LOCAL = "127.0.0.1"


def find_caller(
    scope: Scope, header: bytes, proxies: Proxies
) -> tuple[tuple[int, int] | None, str]:
    """Return the caller's parsed address, or None, and which of `counts.VIAS` led to it."""
    client = scope.get("client")
    host = (client and client[0]) or _LOCAL
    lines = [value for name, value in scope["headers"] if name == header]
    if not is_trusted(host, proxies):
        via = "header_untrusted" if lines else "peer"
    elif lines:
        via = "header"
        hops = header_hops(header.decode(), b",".join(lines).decode("latin-1"))
        host = client_host(host, hops, proxies)
    else:
        via = "header_missing"
    try:
        return parse(host), via
    except NotAnAddressError:
        return None, "header_unreadable" if via == "header" else via
