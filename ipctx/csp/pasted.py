"""Read policies as publishers have them: a value, response headers, a page, or both of those."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from ipctx.csp.markup import meta_policies
from ipctx.csp.policy import HEADERS, Delivery, Policy, parse_policies
from ipctx.errors import IpctxError

_STATUS = re.compile(r"HTTP/[\d.]+ +(\d{3})")
_HEADER = re.compile(r"([\w-]+):[ \t]*(.*)")
_DIRECTIVE = re.compile(
    r"[a-z-]+-src(-elem|-attr)?|base-uri|block-all-mixed-content|form-action|frame-ancestors"
    r"|navigate-to|plugin-types|report-(to|uri)|require-(sri|trusted-types)-for|sandbox"
    r"|trusted-types|upgrade-insecure-requests|webrtc"
)
_CURLY_QUOTES = re.compile("[\u2018\u2019\u201c\u201d]")


@dataclass
class Pasted:
    """All that was given for one page."""

    headers: list[tuple[str, str]] = field(default_factory=list)
    policies: list[Policy] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, text: str, delivery: Delivery = "header") -> None:
        """Take in some text. `delivery` applies to a value that does not say how it is sent.

        Raises IpctxError for text that holds no policy, headers or markup, which would otherwise
        pass as a page that allows everything.
        """
        text = text.strip()
        if not text:
            raise IpctxError("there is no policy here: the text is empty")
        if text.startswith("<"):
            self._add_markup(text)
        elif _STATUS.match(text) or _has_policy_header(text.splitlines()):
            self._add_response(text)
        else:
            self.policies += _values(text, delivery)

    def _add_markup(self, html: str) -> None:
        policies, ignored = meta_policies(html)
        self.policies += policies
        self.notes += ignored

    def _add_response(self, text: str) -> None:
        # `curl -iL` prints each response on the way, and only the last makes the page.
        head, rest = _first_block(text)
        while _STATUS.match(rest) or (not _STATUS.match(head) and _HEADER.match(rest)):
            following, rest = _first_block(rest)
            head = following if _STATUS.match(following) else f"{head}\n{following}"
        if (status := _STATUS.match(head)) and status[1].startswith("3") and status[1] != "304":
            raise IpctxError("these are the headers of a redirect; follow it, as `curl -iL` does")
        if status and int(status[1]) >= 400:
            self.notes.append(f"This is an error page ({status[1]}); the real one may differ.")
        unfolded = re.sub(r"\n[ \t]+(?![ \t]*[\w-]+:\s)", " ", head)
        lines = (_HEADER.match(line.strip()) for line in unfolded.split("\n"))
        self.headers += [(found[1], found[2]) for found in lines if found]
        self._add_markup(rest)


def _first_block(text: str) -> tuple[str, str]:
    head, *rest = re.split(r"\n\s*\n|\n(?=<)", text.replace("\r\n", "\n"), maxsplit=1)
    return head, "".join(rest)


def _has_policy_header(lines: Iterable[str]) -> bool:
    return any(line.partition(":")[0].strip().lower() in HEADERS for line in lines)


def _values(text: str, delivery: Delivery) -> list[Policy]:
    if _CURLY_QUOTES.search(text):
        raise IpctxError("the policy has curly quotation marks; retype them as straight ones (')")
    if "://" in text.split()[0]:
        raise IpctxError("this is a URL, not a policy; `ipctx csp crawl` visits pages")
    if "content-security-policy" in text.lower():
        raise IpctxError("this looks like a server's configuration; give just the policy in it")
    policies = parse_policies(text.strip('"'), delivery)
    named = (_DIRECTIVE.fullmatch(name) for policy in policies for name in policy.directives)
    if not any(named):
        causes = [cause for policy in policies for cause in policy.ignored]
        raise IpctxError(
            "this is not a policy: "
            + (causes[0] if causes else "it has no directive such as default-src or frame-src")
        )
    return policies
