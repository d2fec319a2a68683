from ipaddress import ip_network

import pytest
from hypothesis import given
from hypothesis import strategies as st

from data_loaders.fields import country_code, domain_of, parse_asn, parse_span
from tests.data_loaders.samples import span


@given(st.ip_addresses(), st.integers(0, 32))
def test_prefixes_agree_with_the_standard_library(address, length):
    text = f"{address}/{length}"
    assert parse_span(text) == span(str(ip_network(text, strict=False)))


def test_a_mapped_range_is_ipv4():
    assert parse_span("::ffff:192.0.2.0/120") == span("192.0.2.0/24")


@pytest.mark.parametrize(
    "text",
    ["", "1.2.3", "192.0.2.0/33", "192.0.2.0/-1", "192.0.2.9-192.0.2.1", "1.2.3.4-::1", "\0"],
)
def test_what_is_no_range_is_refused(text):
    with pytest.raises(ValueError, match="is not"):
        parse_span(text)


def test_as_numbers_in_every_notation():
    assert [*map(parse_asn, ["64496", "AS64496", "asn 64496", "1.10"])] == [64496] * 3 + [65546]
    with pytest.raises(ValueError, match="not an AS number"):
        parse_asn("4294967296")


@pytest.mark.parametrize(
    ("website", "domain"),
    [
        ("HTTPS://www.Example.co.uk:8443/a?b", "example.co.uk"),
        ("example.org.", "example.org"),
        ("www.com", "www.com"),
        ("NOT AVAILABLE", ""),
        ("http://192.0.2.1/", ""),
        (None, ""),
    ],
)
def test_websites_become_bare_domains(website, domain):
    assert domain_of(website) == domain


def test_countries_by_everyday_name():
    names = ["united states", "South Korea", "Iran", "Turkey", "USA", "de", "Atlantis"]
    assert [*map(country_code, names)] == ["US", "KR", "IR", "TR", "US", "DE", ""]
