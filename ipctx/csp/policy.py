"""Parse Content Security Policies and match URLs against them: https://www.w3.org/TR/CSP3/

Where Chromium and the specification differ, this follows Chromium, and the tests compare the two.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal
from urllib.parse import unquote

from ipctx.csp.urls import DEFAULT_PORTS, Url

Delivery = Literal["header", "meta", "report-only"]

HEADERS: dict[str, Delivery] = {
    "content-security-policy": "header",
    "content-security-policy-report-only": "report-only",
}

# In each chain, the first directive that a policy has decides alone.
FRAME_CHAIN = ("frame-src", "child-src", "default-src")
WASM_CHAIN = ("script-src", "default-src")
WORKER_CHAIN = ("worker-src", "child-src", "script-src", "default-src")

_NOT_IN_META = ("frame-ancestors", "report-uri", "sandbox")
_SPACE = " \t\n\f\r"
_SCHEME = r"(?P<scheme>[a-z][a-z0-9+.-]*)"
_SCHEME_SOURCE = re.compile(f"{_SCHEME}:", re.IGNORECASE)
_HOST_SOURCE = re.compile(
    rf"(?:{_SCHEME}://)?(?P<host>\*|(?:\*\.)?[a-z0-9-]+(?:\.[a-z0-9-]+)*\.?)"
    r"(?::(?P<port>\*|[0-9]{1,9}))?(?P<path>/[^?#]*)?(?(path)(?:[?#].*)?)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Policy:
    """One policy. `ignored` says what a browser drops from it, and why."""

    delivery: Delivery
    directives: Mapping[str, tuple[str, ...]]
    ignored: tuple[str, ...] = ()

    @property
    def enforced(self) -> bool:
        return self.delivery != "report-only"

    def governing(self, chain: Sequence[str]) -> str | None:
        """Name the directive that decides for a chain, if the policy has one."""
        return next((name for name in chain if name in self.directives), None)

    def has(self, directive: str, *keywords: str) -> bool:
        return any(source.lower() in keywords for source in self.directives.get(directive, ()))

    def allows_wasm(self) -> bool:
        name = self.governing(WASM_CHAIN)
        return name is None or self.has(name, "'unsafe-eval'", "'wasm-unsafe-eval'")

    def allows(self, chain: Sequence[str], url: Url, page: Url) -> bool:
        name = self.governing(chain)
        return name is None or any(matches(each, url, page) for each in self.directives[name])

    def allows_worker(self, url: Url, page: Url) -> bool:
        name = self.governing(WORKER_CHAIN)
        dynamic = name is not None and self.has(name, "'strict-dynamic'")
        return dynamic or self.allows(WORKER_CHAIN, url, page)

    def __str__(self) -> str:
        return "; ".join(" ".join((name, *values)) for name, values in self.directives.items())


def parse_policies(text: str, delivery: Delivery = "header") -> list[Policy]:
    """Read a header's value or a meta tag's content, in which a comma starts another policy."""
    return [_parse(part, delivery) for part in text.split(",") if part.strip(_SPACE + ";")]


def header_policies(headers: Iterable[tuple[str, str]]) -> list[Policy]:
    return [
        policy
        for name, value in headers
        if name.lower() in HEADERS
        for policy in parse_policies(value, HEADERS[name.lower()])
    ]


def _parse(text: str, delivery: Delivery) -> Policy:
    directives: dict[str, tuple[str, ...]] = {}
    ignored = []
    seen = set()
    for part in text.split(";"):
        words = re.findall(f"[^{_SPACE}]+", part)
        if not words:
            continue
        name = words[0].lower()
        if name in seen:
            ignored.append(f"the second {name} is ignored, as only the first counts")
        elif not re.fullmatch("[!-~]+", "".join(words)):
            ignored.append(f"{name} is ignored, as it holds a character that is not plain ASCII")
        elif delivery == "meta" and name in _NOT_IN_META:
            ignored.append(f"{name} is ignored in a meta tag")
        else:
            directives[name] = tuple(words[1:])
        seen.add(name)
    return Policy(delivery, directives, tuple(ignored))


def matches(source: str, url: Url, page: Url) -> bool:
    """Tell whether one source expression of `page`'s policy admits `url`."""
    if source == "*":
        return True
    if source.lower() == "'self'":
        port = None if page.port == DEFAULT_PORTS[page.scheme] else str(page.port)
        return url.host == page.host and _reaches(page.scheme, port, url)
    if found := _SCHEME_SOURCE.fullmatch(source):
        return _reaches(found["scheme"].lower(), "*", url)
    found = _HOST_SOURCE.fullmatch(source)
    if not found:
        return False
    host = found["host"].lower()
    return (
        (url.host.endswith(host[1:]) if host.startswith("*") else url.host == host)
        and _reaches((found["scheme"] or page.scheme).lower(), found["port"], url)
        and _path_matches(unquote(found["path"] or "/"), unquote(url.path))
    )


def _reaches(scheme: str, port: str | None, url: Url) -> bool:
    """Match scheme and port together: http may become https only as port 80 becomes 443."""
    upgraded = (scheme, url.scheme) == ("http", "https")
    if scheme != url.scheme and not upgraded:
        return False
    if port is None or port == "*":
        return port == "*" or url.port == DEFAULT_PORTS[url.scheme]
    return (int(port), url.port) == (80, 443) if upgraded else int(port) == url.port


def _path_matches(pattern: str, path: str) -> bool:
    return path.startswith(pattern) if pattern.endswith("/") else path == pattern
