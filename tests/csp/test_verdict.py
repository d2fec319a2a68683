import json
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ipctx.csp.pasted import Pasted
from ipctx.csp.policy import FRAME_CHAIN, WORKER_CHAIN, parse_policies
from ipctx.csp.urls import parse_bridge, parse_url
from ipctx.csp.verdict import Page, judge, page_from
from ipctx.errors import IpctxError
from tests.conftest import run_ipctx
from tests.csp.cases import BRIDGE, CASES, CSP, NONE, as_curl_prints, meta

PAGE = parse_url("https://news.test/")


def verdict(text, bridge=BRIDGE, page=PAGE):
    pasted = Pasted()
    pasted.add(text)
    return judge(page_from(page, pasted.headers, pasted.policies), parse_bridge(bridge))


@pytest.mark.parametrize("name", CASES)
def test_a_saved_response_gets_the_verdict_that_the_browser_gives(name):
    found = verdict(as_curl_prints(CASES[name]))
    assert (found.wasm_blocked, found.frame_allowed) == CASES[name][:2]


@pytest.mark.parametrize(
    ("policy", "directive", "replaces"),
    [
        ("frame-src 'none'", "frame-src https://sif.vendor.test", "frame-src 'none'"),
        (
            "default-src 'self' 'unsafe-eval' 'nonce-a' ads.test",
            "frame-src 'self' ads.test https://sif.vendor.test",
            None,
        ),
        (
            "default-src * 'unsafe-eval'; child-src blob:",
            "frame-src blob: https://sif.vendor.test",
            None,
        ),
        ("default-src * 'nonce-a'", "script-src * 'nonce-a' 'wasm-unsafe-eval'", None),
    ],
)
def test_the_directive_keeps_what_the_fallback_allowed(policy, directive, replaces):
    (fix,) = verdict(policy).fixes
    assert (fix.directive, fix.replaces) == (directive, replaces)


SOURCES = st.sampled_from(
    ["'self'", "'none'", "*", "https:", "a.test", "*.vendor.test", "'unsafe-eval'", "'nonce-a'"]
)
POLICIES = st.dictionaries(
    st.sampled_from([*FRAME_CHAIN, "script-src", "sandbox"]), st.lists(SOURCES), min_size=1
).map(lambda found: "; ".join(" ".join([name, *sources]) for name, sources in found.items()))


@given(st.lists(POLICIES, min_size=1, max_size=3))
def test_the_fixes_admit_the_bridge_and_change_nothing_for_others(texts):
    before = parse_policies(",".join(texts))
    after, bridge = list(before), parse_bridge(BRIDGE)
    for fix in judge(Page(PAGE, tuple(before)), bridge).fixes:
        name, *sources = fix.directive.split()
        policy = after[fix.policy - 1]
        after[fix.policy - 1] = replace(policy, directives={**policy.directives, name: sources})
    fixed = judge(Page(PAGE, tuple(after)), bridge)
    assert (fixed.frame_allowed, fixed.wasm_blocked, fixed.fixes) == (True, False, ())
    for old, new in zip(before, after, strict=True):
        for url in map(parse_url, ("a.test", "b.test", "news.test")):
            for chain in (FRAME_CHAIN, WORKER_CHAIN):
                assert old.allows(chain, url, PAGE) == new.allows(chain, url, PAGE)


@given(
    st.text("<>/=\"';,:* \n\xe9a1[]%!-#"),
    st.sampled_from(["frame-src ", f"{CSP}: ", "HTTP/2 200\n", "<meta ", "<", "<!["]),
)
def test_any_text_gets_a_verdict_or_a_clear_error(text, opening):
    try:
        assert isinstance(verdict(opening + text).frame_allowed, bool)
    except IpctxError as error:
        assert "policy" in str(error)  # noqa: PT017


def test_self_is_the_page():
    assert verdict("frame-src 'self'", "https://news.test/bridge").frame_allowed
    assert not verdict("frame-src 'self'", "https://news.test:8443/bridge").frame_allowed


@pytest.mark.parametrize(
    "text",
    [
        f'"{NONE}"',
        "img-src *;\n  default-src\n  'none'",
        f"{CSP.lower()}:{NONE}",
        f"Server: x\n{CSP}: img-src *;\n  {NONE}",
        f"{CSP}: img-src *\n\n{CSP}: {NONE}",
        f"HTTP/2 301\r\n{CSP}: frame-src *\r\n\r\nHTTP/2 200\r\n\r\n{meta(NONE)}",
    ],
)
def test_a_policy_is_found_however_it_is_pasted(text):
    assert [fix.need for fix in verdict(text).fixes] == ["frame", "wasm"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" ", "empty"),
        ("policy.txt", "no directive"),
        ("https://news.test/", "csp crawl"),
        ("default-src \u2018self\u2019", "curly"),
        ("HTTP/2 302\nlocation: /a\n", "redirect"),
        (f'add_header {CSP} "{NONE}; img-src *";', "server's configuration"),
    ],
)
def test_text_that_is_no_policy_does_not_pass_as_an_open_one(text, cause):
    with pytest.raises(IpctxError, match=cause):
        verdict(text)


@pytest.mark.parametrize(
    ("policy", "note"),
    [
        ("default-src self", "write 'self'"),
        ("default-src * frame-src *", "semicolon"),
        ("img-src *; frames-src *", "did you mean frame-src?"),
        ("frame-src a; frame-src b", "only the first"),
    ],
)
def test_a_slip_is_pointed_out(policy, note):
    (found,) = verdict(policy).notes
    assert note in found


@pytest.mark.parametrize("url", ["http://vendor.test", "https://[::1]", "ftp://a.test", "a b", ""])
def test_a_bridge_that_no_browser_could_use_is_refused(url):
    with pytest.raises(IpctxError):
        parse_bridge(url)


def test_the_command_gives_a_directive_for_each_policy_in_the_way():
    arguments = ["default-src 'self'", meta("frame-src *"), "--report-only", "child-src 'none'"]
    text = run_ipctx("csp", "check", *arguments, env={"IPCTX_BRIDGE": "sif.vendor.test"}).stdout
    assert "Frame:     blocked" in text
    assert "add to policy 1 (header):\n    frame-src 'self' https://sif.vendor.test\n" in text
    assert "add to policy 3 (report-only):\n    frame-src https://sif.vendor.test\n" in text
    piped = run_ipctx("csp", "check", "--json", stdin=as_curl_prints(CASES["script-src alone"]))
    assert json.loads(piped.stdout)["outcome"] == "rescues"
