"""Web addresses, spelt as a browser compares them."""

import re
from dataclasses import dataclass
from ipaddress import ip_address

import httpx

from ipctx.errors import IpctxError

DEFAULT_PORTS = {"http": 80, "https": 443}
# What a policy can spell: no underscore, and no IPv6 address.
_NAMEABLE = re.compile(r"[a-z0-9-]+(\.[a-z0-9-]+)*\.?")


@dataclass(frozen=True)
class Url:
    scheme: str
    host: str
    port: int
    path: str = "/"
    query: str = ""

    @property
    def origin(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        port = "" if self.port == DEFAULT_PORTS[self.scheme] else f":{self.port}"
        return f"{self.scheme}://{host}{port}"

    @property
    def is_secure(self) -> bool:
        """Whether a document here is a secure context, given that its ancestors are."""
        if self.scheme == "https" or f".{self.host.rstrip('.')}".endswith(".localhost"):
            return True
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return False

    def __str__(self) -> str:
        return self.origin + self.path + (f"?{self.query}" if self.query else "")


def parse_url(text: str) -> Url:
    """Read an http or https URL, taking a bare host as https. Raises IpctxError for all else."""
    text = text.strip()
    try:
        url = httpx.URL(text if "://" in text else f"https://{text}")
    except (httpx.InvalidURL, UnicodeError):
        url = httpx.URL()
    host = url.raw_host.decode().lower()
    if url.scheme not in DEFAULT_PORTS or not re.fullmatch(r"[\w.:-]+", host):
        raise IpctxError(f"{text!r} is not a web address such as https://news.example/")
    if url.userinfo:
        raise IpctxError(f"the address of {host} holds a user name or password; leave it out")
    port = DEFAULT_PORTS[url.scheme] if url.port is None else url.port
    if not 0 < port < 65536:
        raise IpctxError(f"{text!r} has no valid port")
    path, _, query = url.raw_path.decode().partition("?")
    return Url(url.scheme, host, port, path, query)


def parse_bridge(text: str) -> Url:
    """Read the URL of a bridge's document. An origin alone stands for its /bridge."""
    url = parse_url(text)
    if not url.is_secure:
        raise IpctxError(f"the bridge needs https, as {url.origin} is not a secure context")
    if not _NAMEABLE.fullmatch(url.host):
        raise IpctxError(f"no policy can name the host {url.host}; give the bridge a plain name")
    return Url(url.scheme, url.host, url.port, url.path.rstrip("/") or "/bridge", url.query)
