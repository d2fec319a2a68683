"""APNIC Labs' estimate of users per AS: https://stats.labs.apnic.net/cgi-bin/aspop?f=j"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from data_loaders.evidence import Users
from data_loaders.fields import parse_asn
from data_loaders.readers.records import json_items, parse_rows


def read_users(path: Path) -> Iterator[Users]:
    """Yield a record for each AS in each country, from a worldwide reply or one country's."""
    return parse_rows(path, json_items(path, "Data.item"), _users)


def _users(row: dict[str, Any]) -> Users:
    asn = parse_asn(str(row["AS"]))
    return Users(asn, row.get("CC") or "", int(row["Users"]), row.get("Description") or "")
