"""What a page's policies mean for the sealed frame, and the least change that admits it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal

from ipctx.csp.policy import FRAME_CHAIN, WASM_CHAIN, Delivery, Policy, header_policies
from ipctx.csp.urls import Url

Need = Literal["frame", "wasm"]

# Without these two, a frame runs no script and has no storage.
_SANDBOX_FLAGS = ("allow-scripts", "allow-same-origin")
_KEYWORDS = ("self", "none", "unsafe-eval", "wasm-unsafe-eval")
_DECISIVE = (*FRAME_CHAIN, "script-src", "worker-src")
_LOOKALIKES = ("style-src", "img-src", "font-src", "media-src", "object-src", "connect-src")


@dataclass(frozen=True)
class Page:
    """What decides the verdict. `embedder_policy` is its Cross-Origin-Embedder-Policy header."""

    url: Url
    policies: tuple[Policy, ...]
    embedder_policy: str = ""


@dataclass(frozen=True)
class Fix:
    """A directive to put in one policy, which counts from 1. It `replaces` one or is added."""

    need: Need
    policy: int
    delivery: Delivery
    directive: str
    replaces: str | None


@dataclass(frozen=True)
class Verdict:
    """Only enforced policies decide. The fixes cover report-only ones too."""

    wasm_blocked: bool
    frame_allowed: bool
    worker_allowed: bool
    fixes: tuple[Fix, ...]
    notes: tuple[str, ...]


def page_from(url: Url, headers: Sequence[tuple[str, str]], metas: Iterable[Policy] = ()) -> Page:
    embedder = [value for name, value in headers if name.lower() == "cross-origin-embedder-policy"]
    return Page(url, (*header_policies(headers), *metas), ", ".join(embedder))


def judge(page: Page, bridge: Url) -> Verdict:
    """Say what the page allows. Whatever is allowed must pass every enforced policy."""
    fixes = tuple(
        fix
        for number, policy in enumerate(page.policies, 1)
        for fix in _fixes(number, policy, page.url, bridge)
    )
    blocked = {fix.need for fix in fixes if fix.delivery != "report-only"}
    obstacles = list(_obstacles(page))
    return Verdict(
        wasm_blocked="wasm" in blocked,
        frame_allowed="frame" not in blocked and not obstacles,
        worker_allowed=all(
            policy.allows_worker(bridge, page.url) for policy in page.policies if policy.enforced
        ),
        fixes=fixes,
        notes=(*obstacles, *_slips(page.policies)),
    )


def outcome(wasm_blocked: bool, frame_allowed: bool) -> str:
    """Name the case: the frame `runs`, `rescues` a page that blocks Wasm, or is `inert`."""
    if not frame_allowed:
        return "inert"
    return "rescues" if wasm_blocked else "runs"


def _fixes(number: int, policy: Policy, page: Url, bridge: Url) -> Iterator[Fix]:
    def fix(need: Need, name: str, sources: Iterable[str]) -> Fix:
        old = " ".join((name, *policy.directives[name])) if name in policy.directives else None
        return Fix(need, number, policy.delivery, " ".join((name, *sources)), old)

    if not policy.allows(FRAME_CHAIN, bridge, page):
        # A new frame-src ends the fallback, so it must repeat what frames inherited. Of the
        # quoted sources, only 'self' means anything for a frame.
        kept = [s for s in _sources(policy, FRAME_CHAIN) if s[0] != "'" or s.lower() == "'self'"]
        yield fix("frame", "frame-src", [*kept, bridge.origin])
    # Browsers ignore a report-only sandbox.
    if "sandbox" in policy.directives and policy.enforced:
        missing = [flag for flag in _SANDBOX_FLAGS if not policy.has("sandbox", flag)]
        if missing:
            yield fix("frame", "sandbox", [*policy.directives["sandbox"], *missing])
    if not policy.allows_wasm():
        yield fix("wasm", "script-src", [*_sources(policy, WASM_CHAIN), "'wasm-unsafe-eval'"])


def _sources(policy: Policy, chain: Sequence[str]) -> list[str]:
    listed = policy.directives.get(policy.governing(chain) or "", ())
    return [source for source in listed if source.lower() != "'none'"]


def _obstacles(page: Page) -> Iterator[str]:
    """Yield what stops the frame although no directive does."""
    if not page.url.is_secure:
        yield "The page is not served over https, so the frame is not a secure context."
    if page.embedder_policy.partition(";")[0].strip() in ("require-corp", "credentialless"):
        yield (
            "The page's Cross-Origin-Embedder-Policy blocks the frame, "
            "as the bridge does not opt in to cross-origin isolation."
        )


def _slips(policies: Sequence[Policy]) -> Iterator[str]:
    """Yield the places where a policy does not mean what its author probably meant."""
    for number, policy in enumerate(policies, 1):
        causes = list(policy.ignored)
        for name, sources in policy.directives.items():
            if name in _DECISIVE:
                for source in sources:
                    if source.lower() in _KEYWORDS:
                        causes.append(f"{source} in {name} is a host name; write '{source}'")
                    elif source.lower() in (*_DECISIVE, *_LOOKALIKES):
                        causes.append(f"a semicolon seems to be missing before {source}")
            elif name not in _LOOKALIKES and not name.startswith(("script-src-", "style-src-")):
                causes += [
                    f"{name} is not a directive; did you mean {meant}?"
                    for meant in get_close_matches(name, _DECISIVE, 1, 0.85)
                ]
        for cause in causes:
            yield f"Policy {number}: {cause}" + ("" if cause.endswith("?") else ".")
