"""CAIDA's AS-to-organisation map (pipe and JSON Lines forms) and its AS relationships.

https://publicdata.caida.org/datasets/as-organizations/
https://publicdata.caida.org/datasets/as-relationships/
"""

import json
from collections.abc import Iterator
from pathlib import Path

from data_loaders.evidence import AsOrganisation, Relationship
from data_loaders.fields import parse_asn
from data_loaders.readers.records import parse_rows
from data_loaders.text import read_lines


def read_as2org(path: Path) -> Iterator[AsOrganisation]:
    """Yield each AS with its organisation, whichever of the two the file lists first."""
    organisations: dict[str, tuple[str, str]] = {}
    columns: list[str] = []

    def parse(line: str) -> tuple[int, str, str] | None:
        if line.startswith("#"):
            # Releases differ in their columns, so each section's format line decides.
            label, _, names = line.lstrip("# ").partition(":")
            if label == "format":
                columns[:] = names.strip().split("|")
        elif line.startswith("{"):
            row = json.loads(line)
            if "asn" in row:
                return parse_asn(str(row["asn"])), row.get("name") or "", row["organizationId"]
            organisations[row["organizationId"]] = row.get("name") or "", row.get("country") or ""
        else:
            row = _pipe_row(line, columns)
            if "aut" in row:
                return parse_asn(row["aut"]), row["aut_name"], row["org_id"]
            organisations[row["org_id"]] = row["org_name"], row["country"]
        return None

    waiting = []
    for asn, handle, org_id in parse_rows(path, read_lines(path, comment=""), parse):
        if org_id in organisations:
            yield AsOrganisation(asn, handle, org_id, *organisations[org_id])
        else:
            waiting.append((asn, handle, org_id))
    for asn, handle, org_id in waiting:
        yield AsOrganisation(asn, handle, org_id, *organisations.get(org_id, ("", "")))


def _pipe_row(line: str, columns: list[str]) -> dict[str, str]:
    if not columns:
        raise ValueError("not an AS2Org file: no '# format:' line comes before its rows")
    cells = line.split("|")
    surplus = len(cells) - len(columns)
    if surplus < 0:
        raise ValueError(f"{len(cells)} fields where the format line has {len(columns)}")
    if surplus:  # the name, always third, may itself hold a pipe
        cells[2 : 3 + surplus] = ["|".join(cells[2 : 3 + surplus])]
    return dict(zip(columns, cells, strict=True))


def read_relationships(path: Path) -> Iterator[Relationship]:
    """Yield the links of a serial-1 or serial-2 file."""
    return parse_rows(path, read_lines(path), _relationship)


def _relationship(line: str) -> Relationship:
    left, right, kind = line.split("|")[:3]
    if kind not in ("0", "-1"):
        raise ValueError(f"a relationship is 0 or -1, not {kind[:20]!r}")
    return Relationship(int(left), int(right), kind == "0")
