"""Directories of organisations: companies, listed firms, universities, hospitals and government."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from data_loaders.evidence import Entry
from data_loaders.fields import country_code, domain_of
from data_loaders.readers.records import json_items, parse_rows
from data_loaders.tables import column_name, read_table
from data_loaders.text import read_head, read_lines

_COMPANY_ALIASES = {
    "domain": "website",
    "size_range": "size",
    "current_employee_estimate": "employee_count",
}
_LEADING_NUMBER = re.compile(r"\d[\d,]*")


def _domains(*websites: str | None) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, map(domain_of, websites))))


def _count(value: object) -> int | None:
    found = _LEADING_NUMBER.match(str(value)) if value else None
    return int(found[0].replace(",", "")) if found else None


def read_companies(path: Path) -> Iterator[Entry]:
    """Stream People Data Labs' company set, from its CSV, pipe-separated or JSON releases."""
    head = read_head(path)
    if head.startswith("{"):
        return parse_rows(path, read_lines(path), lambda line: _json_company(json.loads(line)))
    if head.startswith("["):
        return parse_rows(path, json_items(path, "item"), _json_company)
    rows = read_table(path, ("name", "industry", "size"), _COMPANY_ALIASES, strict=False)
    return parse_rows(path, rows, _company)


def _json_company(row: dict[str, Any]) -> Entry | None:
    if "size" not in row:
        row = {_COMPANY_ALIASES.get(column_name(key), key): value for key, value in row.items()}
    if isinstance(location := row.get("location"), dict):
        row.setdefault("country", location.get("country"))
    return _company(row)


def _company(row: dict[str, Any]) -> Entry | None:
    name, domain = row["name"] or "", domain_of(row.get("website"))
    if not (name or domain):
        return None
    return Entry(
        "company",
        name,
        (domain,) if domain else (),
        country_code(row.get("country")),
        row.get("industry") or "",
        _count(row.get("size")),
        _count(row.get("employee_count")),
    )


def read_listed_companies(path: Path) -> Iterator[Entry]:
    """Yield the firms of FinanceDatabase's equities table, each once however often it is listed."""
    rows = read_table(path, ("name", "website", "sector"), strict=False)
    seen: set[Entry] = set()
    for entry in parse_rows(path, rows, _listed_company):
        if entry not in seen:
            seen.add(entry)
            yield entry


def _listed_company(row: dict[str, str]) -> Entry | None:
    if not (row["name"] and row["sector"]):
        return None
    sector = "/".join(row.get(level, "") for level in ("sector", "industry_group", "industry"))
    domains, country = _domains(row["website"]), country_code(row.get("country"))
    return Entry("listed", row["name"], domains, country, sector, scale=row.get("market_cap", ""))


def read_universities(path: Path) -> Iterator[Entry]:
    """Yield the entries of Hipo's university-domains-list."""
    return parse_rows(path, json_items(path, "item"), _university)


def _university(row: dict[str, Any]) -> Entry:
    domains = _domains(*row["domains"], *(row.get("web_pages") or ()))
    country = row.get("alpha_two_code") or country_code(row.get("country"))
    return Entry("university", row["name"], domains, country)


def read_hospitals(path: Path) -> Iterator[Entry]:
    """Yield HIFLD's US hospitals, with the NAICS code as the sector and beds as the scale."""
    return parse_rows(path, read_table(path, ("name", "website"), strict=False), _hospital)


def _hospital(row: dict[str, str]) -> Entry:
    beds = _count(row.get("beds"))  # -999 stands for unknown
    return Entry(
        "hospital",
        row["name"],
        _domains(row["website"]),
        country_code(row.get("country")) or "US",
        row.get("naics_code", ""),
        staff_estimate=_count(row.get("ttl_staff")),
        scale=str(beds or ""),
    )


def read_dotgov(path: Path) -> Iterator[Entry]:
    """Yield the .gov registry's domains, with the type of government as the sector."""
    required = ("domain_name", "organization_name")
    rows = read_table(path, required, {"organization": "organization_name"}, strict=False)
    return parse_rows(path, rows, _government)


def _government(row: dict[str, str]) -> Entry:
    domains = _domains(row["domain_name"])
    return Entry("government", row["organization_name"], domains, "US", row.get("domain_type", ""))
