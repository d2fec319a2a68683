"""Addresses as integers."""

from ipaddress import IPv4Address, IPv6Address
from socket import AF_INET, AF_INET6, inet_pton

from ipctx.errors import NotAnAddressError

BITS = {4: 32, 6: 128}

# The IPv6 blocks that carry an IPv4 address: first address, prefix length, how far the IPv4
# address sits from the right, and what it is XORed with.
IPV4_CARRIERS = (
    (0xFFFF << 32, 96, 0, 0),  # mapped, RFC 4291
    (0x0064_FF9B << 96, 96, 0, 0),  # NAT64, RFC 6052
    (0x2002 << 112, 16, 80, 0),  # 6to4, RFC 3056
    (0x2001 << 112, 32, 0, 0xFFFF_FFFF),  # Teredo, RFC 4380
)
_CARRIER_HEADS = frozenset(first >> 96 for first, length, _, _ in IPV4_CARRIERS if length >= 32)


def parse(address: object) -> tuple[int, int]:
    """Return an address's IP version and its value. A carried IPv4 address is unwrapped.

    Takes text, with or without surrounding spaces or an IPv6 zone, or an `ipaddress` object.
    Raises NotAnAddressError for anything else.
    """
    if not isinstance(address, str):
        if not isinstance(address, IPv4Address | IPv6Address):
            raise NotAnAddressError
        return unwrap(int(address)) if address.version == 6 else (4, int(address))
    text = address.strip()
    try:
        if ":" in text:
            return unwrap(int.from_bytes(inet_pton(AF_INET6, text.partition("%")[0])))
        return 4, int.from_bytes(inet_pton(AF_INET, text))
    except (OSError, ValueError):
        raise NotAnAddressError from None


def unwrap(value: int) -> tuple[int, int]:
    """Return the IPv4 address that an IPv6 address carries, or else the address itself."""
    head = value >> 96
    if head in _CARRIER_HEADS or head >> 16 == 0x2002:
        for first, length, shift, mask in IPV4_CARRIERS:
            if (value ^ first) >> (128 - length) == 0:
                return 4, (value >> shift & 0xFFFF_FFFF) ^ mask
    return 6, value
