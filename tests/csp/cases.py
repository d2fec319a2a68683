"""Pages, and whether each blocks Wasm and allows the frame. The browser's tests visit them all."""

from typing import NamedTuple

BRIDGE = "https://sif.vendor.test/bridge"
CSP = "Content-Security-Policy"
REPORT_ONLY = "Content-Security-Policy-Report-Only"


class Case(NamedTuple):
    wasm_blocked: bool
    frame_allowed: bool
    headers: tuple = ()
    html: str = "<!doctype html><title>A page</title><p>Text"


def header(*policies, name=CSP):
    return tuple((name, policy) for policy in policies)


def meta(policy, name=CSP):
    return f'<meta http-equiv="{name}" content="{policy}">'


def frames(sources, allowed):
    return Case(False, allowed, header(f"frame-src {sources}"))


NONE = "default-src 'none'"

CASES = {
    "no policy": Case(False, True),
    "default-src governs both": Case(True, False, header("default-src 'self'")),
    "script-src alone": Case(True, True, header("script-src 'self'")),
    "unsafe-eval": Case(False, True, header("script-src 'UNSAFE-EVAL'")),
    "script-src hides default-src": Case(
        True, True, header("default-src * 'unsafe-eval'; script-src *")
    ),
    "wasm by default-src": Case(False, False, header("default-src 'wasm-unsafe-eval'")),
    "script-src-elem is not in the chain": Case(False, True, header("script-src-elem 'none'")),
    "unquoted keyword": Case(True, True, header("script-src unsafe-eval")),
    "nonce and strict-dynamic": Case(
        True, False, header("default-src 'nonce-abc' 'strict-dynamic'")
    ),
    "child-src hides default-src": Case(True, True, header(f"{NONE}; child-src https:")),
    "frame-src hides child-src": Case(False, False, header("child-src *; frame-src 'self'")),
    "empty directive": Case(True, False, header("frame-src; script-src")),
    "first of two directives": Case(False, False, header("FRAME-SRC 'none'; frame-src *")),
    "directive with a foreign letter": Case(False, True, header("frame-src caf\xe9.test")),
    "two headers": Case(True, False, header("frame-src *; script-src *", "child-src 'self'")),
    "two in one header": Case(False, False, header("frame-src *, frame-src 'none'")),
    "report-only": Case(False, True, header(f"{NONE}; sandbox", name=REPORT_ONLY)),
    "meta": Case(True, False, html=f"<!doctype html><head>{meta(NONE)}</head>"),
    "meta cannot loosen": Case(False, False, header("frame-src 'none'"), meta("frame-src *")),
    "meta with a comma": Case(False, False, html=meta("frame-src *, frame-src 'none'")),
    "meta with entities": Case(False, True, html=meta("script-src &#39;unsafe-eval&#39;")),
    "meta just after the head": Case(True, False, html=f"<head></head>{meta(NONE)}<body>"),
    "meta in the body": Case(False, True, html=f"<head></head><body>{meta(NONE)}"),
    "meta after a div": Case(False, True, html=f"<head><div></div>{meta(NONE)}</head>"),
    "meta that is not live": Case(
        False,
        True,
        html=f"<head><!--{meta(NONE)}--><noscript>{meta(NONE)}</noscript>"
        f"<template>{meta(NONE)}</template>",
    ),
    "meta report-only": Case(False, True, html=meta(NONE, REPORT_ONLY)),
    "meta sandbox": Case(False, True, html=meta("sandbox")),
    "sandbox": Case(False, False, header("sandbox")),
    "sandbox without an origin": Case(False, False, header("sandbox allow-scripts")),
    "sandbox with both flags": Case(False, True, header("sandbox allow-scripts allow-same-origin")),
    "trusted types": Case(False, True, header("require-trusted-types-for 'script'")),
    "embedder policy": Case(False, False, (("Cross-Origin-Embedder-Policy", "require-corp"),)),
    "none beside a source": frames("'none' https://sif.vendor.test", True),
    "bare host": frames("SIF.vendor.test", True),
    "wildcard host": frames("*.vendor.test", True),
    "wildcard is not the apex": frames("*.sif.vendor.test", False),
    "suffix is not a subdomain": frames("*.dor.test vendor.test", False),
    "http upgrades": frames("http:", True),
    "other schemes": frames("data: blob: wss:", False),
    "port 80 upgrades": frames("http://sif.vendor.test:80", True),
    "port 443 under http": frames("http://sif.vendor.test:443", False),
    "port 80 under https": frames("https://sif.vendor.test:80", False),
    "other port": frames("https://sif.vendor.test:8443", False),
    "any host and port": frames("https://*:*", True),
    "exact path": frames("https://sif.vendor.test/%62ridge?ignored", True),
    "folder is not the file": frames("https://sif.vendor.test/bridge/", False),
    "path keeps its case": frames("https://sif.vendor.test/Bridge", False),
    "quoted host": frames("'https://sif.vendor.test'", False),
}


def as_curl_prints(case):
    lines = ["HTTP/1.1 200 OK", *(f"{name}: {value}" for name, value in case.headers)]
    return "\r\n".join([*lines, "", case.html])
