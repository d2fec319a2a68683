from ipaddress import IPv4Address, IPv4Network

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ipctx import IpctxError
from ipctx.forwarding import bare_host, client_host, header_hops, is_trusted, parse_proxies

PRIVATE = parse_proxies("10.0.0.0/8")


@pytest.mark.parametrize(
    ("hop", "host"),
    [
        ("203.0.113.7:51234", "203.0.113.7"),
        ("[2001:db8::7]:51234", "2001:db8::7"),
        (' "[2001:db8::7]" ', "2001:db8::7"),
        ("2001:db8::7:4431", "2001:db8::7:4431"),
        ("::ffff:8.8.8.8", "::ffff:8.8.8.8"),
        ("[203.0.113.7]", "203.0.113.7"),
    ],
)
def test_a_port_is_dropped_but_a_bare_address_is_never_cut(hop, host):
    assert bare_host(hop) == host


@pytest.mark.parametrize(
    ("peer", "chain", "trusted", "client"),
    [
        ("198.51.100.1", "10.1.2.3, 203.0.113.7, 198.51.100.9", "198.51.100.0/24", "203.0.113.7"),
        ("10.0.0.5", "8.8.8.8, 203.0.113.7", "10.0.0.0/8", "203.0.113.7"),
        ("10.0.0.5", "8.8.8.8, 203.0.113.7", "", "10.0.0.5"),
        ("::ffff:10.0.0.5", "203.0.113.7", "10.0.0.0/8", "203.0.113.7"),
        ("10.0.0.5", "203.0.113.7", "::ffff:10.0.0.0/104", "203.0.113.7"),
        ("fd00::1", "203.0.113.7, [fd00::2]:80", "fd00::/8", "203.0.113.7"),
        ("10.0.0.5", "8.8.8.8, unknown", "10.0.0.0/8", "unknown"),
        ("10.0.0.5", "203.0.113.7,, ", "10.0.0.0/8", "203.0.113.7"),
        ("10.0.0.5", "10.0.0.7, 10.0.0.6", "10.0.0.0/8", "10.0.0.7"),
        ("2002:a00:5::1", "8.8.8.8", "10.0.0.0/8", "2002:a00:5::1"),
        ("::a00:5", "8.8.8.8", "10.0.0.0/8", "::a00:5"),
    ],
)
def test_the_client_is_the_rightmost_hop_that_is_not_trusted(peer, chain, trusted, client):
    assert client_host(peer, chain.split(","), parse_proxies(trusted)) == client


def test_a_bad_prefix_is_named():
    with pytest.raises(IpctxError, match=r"'10\.0\.0\.0/33' is not"):
        parse_proxies("127.0.0.1, 10.0.0.0/33")


@given(st.lists(st.tuples(st.integers(0, 255), st.integers(25, 32)), max_size=8))
def test_overlapping_prefixes_trust_exactly_their_union(prefixes):
    networks = [IPv4Network(prefix, strict=False) for prefix in prefixes]
    proxies = parse_proxies([*map(str, networks), "::/120"])
    for address in map(IPv4Address, range(258)):
        assert is_trusted(str(address), proxies) == any(address in net for net in networks)


@pytest.mark.parametrize(
    ("value", "client"),
    [
        ("for=203.0.113.7", "203.0.113.7"),
        ('proto=https;For="[2001:db8::7]:4711";by=10.0.0.5', "2001:db8::7"),
        ("for=8.8.8.8, for=203.0.113.7; proto=http, for=10.0.0.9,", "203.0.113.7"),
        ('for="203.0.113.7:_port"', "203.0.113.7"),
        ('for="8.8.8.8, for=203.0.113.7', "203.0.113.7"),
        ('for=203.0.113.7;host="a,for=8.8.8.8;b"', "203.0.113.7"),
        (r'host="a\";for=8.8.8.8;b=\"\\";for=203.0.113.7', "203.0.113.7"),
        ("for=8.8.8.8, for=_hidden", "_hidden"),
        ("for=8.8.8.8, proto=https", "unknown"),
        ("for=8.8.8.8, for=", "unknown"),
        ("for=8.8.8.8;for=203.0.113.7", "unknown"),
        ('for=8.8.8.8, for=203.0.113.7"', "unknown"),
    ],
)
def test_forwarded_is_read_from_the_right(value, client):
    assert client_host("10.0.0.5", header_hops("forwarded", value), PRIVATE) == client


@pytest.mark.parametrize(
    ("value", "client"),
    [
        ("2001:db8::7:4431", "2001:db8::7"),
        ("[2001:db8::7]:4431", "2001:db8::7"),
        ("203.0.113.7:4431", "203.0.113.7"),
    ],
)
def test_a_header_that_always_has_a_port_is_cut_at_its_last_colon(value, client):
    hops = header_hops("cloudfront-viewer-address", value)
    assert client_host("10.0.0.5", hops, PRIVATE) == client


FORGERIES = st.lists(st.sampled_from([*'",;\\= ', "for=", "8.8.8.8", "10.0.0.1"])).map("".join)


@given(forged=FORGERIES, host=FORGERIES)
def test_nothing_that_a_client_sends_changes_what_the_proxy_appended(forged, host):
    quoted = host.replace("\\", "\\\\").replace('"', '\\"')
    for name, appended in (
        ("x-forwarded-for", "2001:db8::7"),
        ("forwarded", f'for="[2001:db8::7]";host="{quoted}"'),
        ("forwarded", f'host="{quoted}";for="[2001:db8::7]"'),
    ):
        hops = header_hops(name, f"{forged}, {appended}")
        assert client_host("10.0.0.5", hops, PRIVATE) == "2001:db8::7"
