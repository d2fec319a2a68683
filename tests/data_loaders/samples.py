"""Small made-up files, and shorthand for expected values."""

from ipaddress import ip_address, ip_network

from data_loaders.evidence import Span
from data_loaders.folder import read_file


def span(first, last=None):
    """The Span of a prefix or of two addresses, worked out by the standard library."""
    low, high = (
        (ip_address(first), ip_address(last)) if last else (ip_network(first)[i] for i in (0, -1))
    )
    return Span(low.version, int(low), int(high))


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(folder, source, content):
    """Read `content` as a source's file, under a name that says nothing of its format."""
    return list(read_file(source, write(folder / "data", content)))


def range_list(count):
    return "".join(f"198.51.100.{host}\n" for host in range(count))
