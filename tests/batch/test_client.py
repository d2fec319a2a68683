import pytest

from tests.batch.samples import BANK_IP, EDGE_IP, HOME_IP, combined, json_lines
from tests.batch.test_logs import HTTP

WRITERS = {
    "nginx": lambda peer, hops: combined(peer, tail=f' "{hops}"'),
    "labelled": lambda peer, hops: combined(peer, tail=f' rt="0.1" xff="{hops}"'),
    "one field": lambda peer, hops: combined(f"{hops}, {peer}"),
    "haproxy": lambda peer, hops: f'{peer}:1 {HTTP} {{example.com|{hops}}} "GET / HTTP/1.1"',
    "iis": lambda peer, hops: f"#Fields: c-ip cs(X-Forwarded-For)\n{peer} {hops.replace(' ', '+')}",
    "csv": lambda peer, hops: f'X-Forwarded-For,IP\n"{hops}",{peer}',
    "json": lambda peer, hops: json_lines({"remote_addr": peer, "http_x_forwarded_for": hops}),
    "caddy": lambda peer, hops: json_lines(
        {"request": {"remote_ip": peer, "headers": {"X-Forwarded-For": hops.split(", ")}}}
    ),
}
CASES = [
    (EDGE_IP, f"10.1.2.3, {BANK_IP}", "198.51.100.0/24", "corporate"),
    ("10.0.0.5", f"{HOME_IP}, {BANK_IP}", "10.0.0.0/8", "corporate"),
    ("10.0.0.5", f"{HOME_IP}, {BANK_IP}", "", "unknown"),
    (HOME_IP, BANK_IP, "10.0.0.0/8", "residential"),
    ("10.0.0.5", f"junk, {BANK_IP}:51234, {EDGE_IP}", f"10.0.0.0/8,{EDGE_IP}", "corporate"),
    ("10.0.0.5", "[2001:db8::7]:51234", "10.0.0.0/8", "corporate"),
    ("10.0.0.5", f"{BANK_IP}, unknown", "10.0.0.0/8", None),
]


@pytest.mark.parametrize("writer", WRITERS)
def test_the_client_is_the_nearest_hop_that_is_not_trusted(enrich, writer):
    for peer, hops, proxies, egress in CASES:
        run = enrich(WRITERS[writer](peer, hops), trusted_proxies=proxies)
        assert run.egress == [egress], (peer, hops, proxies)
        for address in (BANK_IP, HOME_IP, "10.1.2.3", "2001:db8"):
            assert address not in run.text


def test_ports_brackets_chains_and_carriers_are_understood_in_a_list(enrich):
    entries = [f"{BANK_IP}:51234", "[2001:db8::7]:51234", f"::ffff:{BANK_IP}", "203.0.113.*"]
    entries.append(f"10.1.2.3, {BANK_IP}, {EDGE_IP}")
    assert enrich("\n".join(entries), trusted_proxies=EDGE_IP).egress == ["corporate"] * 5


def test_a_log_of_cdn_edges_gets_a_warning_instead_of_a_breakdown(enrich):
    log = combined(EDGE_IP, tail=f' "{BANK_IP}"') * 20
    said = enrich(log).said
    assert "CDN" in said
    assert "--trusted-proxies" in said
    assert "100.0%" not in said
    assert "Warning" not in enrich(log, trusted_proxies="198.51.100.0/24").said
    assert "Log X-Forwarded-For" in enrich(combined(EDGE_IP) * 20).said
    assert "--trusted-proxies" in enrich(log.replace(EDGE_IP, "10.0.0.5")).said
