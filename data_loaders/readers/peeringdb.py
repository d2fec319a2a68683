"""PeeringDB's `net` and `org` tables, as API replies or in a dump: https://www.peeringdb.com/apidocs/"""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from data_loaders.errors import SourceError
from data_loaders.evidence import PeeringNet, PeeringOrg
from data_loaders.fields import domain_of, parse_asn
from data_loaders.readers.records import json_items, parse_rows


def read_peeringdb(path: Path) -> Iterator[PeeringNet | PeeringOrg]:
    """Yield networks and organisations. A record's own fields say what it is, not the query."""
    reply = json_items(path, "data.item")
    if opening := next(reply, None):
        yield from parse_rows(path, chain([opening], reply), _record)
        return
    for _, error in json_items(path, "meta.error"):
        raise SourceError(path, f"PeeringDB answered with an error: {error}")
    for table in ("org", "net"):
        yield from parse_rows(path, json_items(path, f"{table}.data.item"), _record)


def _record(row: dict[str, Any]) -> PeeringNet | PeeringOrg | None:
    def text(key: str) -> str:
        return str(row.get(key) or "").strip()

    if text("status") not in ("", "ok"):
        return None
    domain = domain_of(text("website"))
    if "asn" in row and "net_id" not in row:
        types = row.get("info_types") or [text("info_type")]
        return PeeringNet(
            asn=parse_asn(text("asn") or "0"),
            org_id=int(row.get("org_id") or 0),
            name=text("name"),
            aka=text("aka") or text("name_long"),
            domain=domain,
            types=tuple(filter(None, [types] if isinstance(types, str) else types)),
            traffic=text("info_traffic"),
            ratio=text("info_ratio"),
            scope=text("info_scope"),
        )
    if "org_id" in row or "net_id" in row:
        raise ValueError("a record is from a table other than net and org")
    return PeeringOrg(int(row["id"]), str(row["name"]).strip(), domain, text("country"))
