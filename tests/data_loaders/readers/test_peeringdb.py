import json

import pytest

from data_loaders.errors import SourceError
from data_loaders.evidence import PeeringNet, PeeringOrg
from tests.data_loaders.samples import read

ORG = {"id": 7, "name": "Acme", "website": "https://www.acme.example/", "country": "NZ"}
NET = {
    **{"id": 1, "org_id": 7, "asn": 64496, "name": "Acme Net", "aka": "AN", "status": "ok"},
    **{"website": None, "info_type": "NSP", "info_types": ["NSP", "Content"]},
    **{"info_traffic": "1-5Gbps", "info_ratio": "Balanced", "info_scope": "Regional"},
}


def reply(*rows):
    return json.dumps({"data": rows, "meta": {}})


def test_a_dump_gives_what_the_two_replies_give(tmp_path):
    expected = [
        PeeringOrg(7, "Acme", "acme.example", "NZ"),
        PeeringNet(
            64496, 7, "Acme Net", "AN", "", ("NSP", "Content"), "1-5Gbps", "Balanced", "Regional"
        ),
    ]
    dump = {"fac": {"data": [ORG]}, "net": {"data": [NET]}, "org": {"data": [ORG]}}
    assert read(tmp_path, "peeringdb", json.dumps(dump)) == expected
    assert (
        read(tmp_path, "peeringdb", reply(ORG)) + read(tmp_path, "peeringdb", reply(NET))
        == expected
    )


def test_each_records_own_type_counts_whatever_the_query_was(tmp_path):
    rows = [
        NET | {"info_types": ["Enterprise"]},
        {"asn": 64497, "org_id": 7, "info_type": "Cable/DSL/ISP"},
        NET | {"info_types": [], "info_type": ""},
        NET | {"status": "deleted"},
    ]
    found = read(tmp_path, "peeringdb", reply(*rows))
    assert [net.types for net in found] == [("Enterprise",), ("Cable/DSL/ISP",), ()]


def test_an_error_reply_is_quoted(tmp_path):
    with pytest.raises(SourceError, match="Request was throttled"):
        read(tmp_path, "peeringdb", '{"data": [], "meta": {"error": "Request was throttled"}}')
