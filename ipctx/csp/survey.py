"""A crawl's list of pages, its results, and the table that sums them up."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from data_loaders.errors import SourceError
from data_loaders.text import read_lines
from ipctx.csp.policy import WASM_CHAIN, Policy
from ipctx.csp.urls import Url, parse_url
from ipctx.csp.verdict import Page, Verdict
from ipctx.errors import IpctxError


@dataclass(frozen=True)
class Seen:
    """A page that loaded: the `static` verdict on its policies, and what the browser did."""

    page: Page
    static: Verdict
    wasm_blocked: bool
    frame_allowed: bool

    @property
    def agrees(self) -> bool:
        static = self.static.wasm_blocked, self.static.frame_allowed
        return static == (self.wasm_blocked, self.frame_allowed)

    @property
    def enforced(self) -> list[Policy]:
        return [policy for policy in self.page.policies if policy.enforced]


@dataclass(frozen=True)
class Visit:
    """One entry of the list, with what was `seen` there or the `failure` to load it."""

    url: Url
    seen: Seen | None = None
    failure: str | None = None


# Each row of the summary: its key in JSON, its label, and the sites that it counts.
ROWS: tuple[tuple[str, str, Callable[[Seen], bool]], ...] = (
    ("enforced", "Any enforced CSP", lambda seen: bool(seen.enforced)),
    (
        "governs_scripts",
        "script-src or default-src present",
        lambda seen: any(policy.governing(WASM_CHAIN) for policy in seen.enforced),
    ),
    (
        "lacks_eval",
        "  lacking unsafe-eval and wasm-unsafe-eval",
        lambda seen: seen.static.wasm_blocked,
    ),
    ("wasm_blocked", "Page Wasm blocked (probe)", lambda seen: seen.wasm_blocked),
    ("frame_allowed", "Vendor frame permitted (probe)", lambda seen: seen.frame_allowed),
    (
        "worker_allowed",
        "Cross-origin module worker permitted",
        lambda seen: seen.static.worker_allowed,
    ),
    (
        "rescued",
        "Wasm blocked, frame permitted (rescues)",
        lambda seen: seen.wasm_blocked and seen.frame_allowed,
    ),
    (
        "both_blocked",
        "Wasm blocked, frame blocked (inert)",
        lambda seen: seen.wasm_blocked and not seen.frame_allowed,
    ),
    (
        "wasm_unsafe_eval",
        "wasm-unsafe-eval present",
        lambda seen: any(
            policy.has(name, "'wasm-unsafe-eval'")
            for policy in seen.enforced
            for name in WASM_CHAIN
        ),
    ),
    ("disagree", "Static verdict and probe disagree", lambda seen: not seen.agrees),
)


def summarise(visits: Sequence[Visit]) -> dict[str, int]:
    """Count the sites listed, those reachable, and those of each row."""
    reached = [visit.seen for visit in visits if visit.seen]
    counts = {key: sum(map(counted, reached)) for key, _, counted in ROWS}
    return {"listed": len(visits), "reachable": len(reached), **counts}


def read_list(path: Path) -> list[Url]:
    """Read a URL or a host name from each line, even beside other cells such as a rank."""
    urls: list[Url] = []
    is_table = False
    for number, line in read_lines(path):
        cells = _cells(line, is_table)
        found = next(filter(_looks_like_site, cells), None)
        if found:
            try:
                urls.append(parse_url(found))
            except IpctxError as error:
                raise SourceError(path, str(error), number) from None
        elif cells and not cells[0].startswith("#"):
            # Lines above the first site are a title or headings.
            if urls:
                raise SourceError(path, f"{line[:60]!r} holds no URL or host name", number)
            is_table = bool(re.search("[,;|]", line))
    if not urls:
        raise SourceError(path, "the file lists no URL or host name")
    return urls


def _cells(line: str, is_table: bool) -> list[str]:
    # Outside a table, a comma or a semicolon in a URL's path is part of it.
    if not is_table and re.fullmatch(r"https?://[^\s,;|/]+/\S*[^\s,;|]", line):
        return [line]
    cells = re.findall(r'"([^"]*)"|([^\s,;|"]+)', line.split(" #")[0])
    return [cell for quoted, plain in cells if (cell := quoted.strip() or plain)]


def _looks_like_site(cell: str) -> bool:
    named = re.match(r"(localhost|[^\s/@]+\.[^\W\d][\w-]*\.?|(\d+\.){3}\d+)(:\d+)?(/|$)", cell)
    return "://" in cell or bool(named)
