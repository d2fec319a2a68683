import json
import shlex
import shutil
from dataclasses import replace

import pytest

from ipctx.csp.urls import parse_url
from ipctx.csp.verdict import judge, page_from
from tests.browsers import CHROMIUMS, PATIENCE, chromium, missing
from tests.conftest import run_ipctx
from tests.csp.cases import BRIDGE, CASES, CSP, NONE, header, meta
from tests.csp.server import serving

RESOLVER = (
    "--host-resolver-rules=MAP www.apex.test 127.0.0.1, MAP * ~NOTFOUND, "
    "EXCLUDE *.localhost, EXCLUDE 127.0.0.1"
)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    """A Chromium that can reach nothing but loopback."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        candidates = [*CHROMIUMS, playwright.chromium.executable_path]
    real = next(filter(None, map(shutil.which, candidates)), None) or missing("no Chromium")
    script = tmp_path_factory.mktemp("browser") / "chromium"
    script.write_text(f'#!/bin/sh\nexec {shlex.join([real, RESOLVER])} "$@"\n')
    script.chmod(0o755)
    return script


def run_crawl(browser, *arguments, bridge=BRIDGE, timeout=PATIENCE):
    options = ["--browser", browser, "--no-sandbox", "--bridge", bridge, "--timeout", timeout]
    return run_ipctx("csp", "crawl", *options, *arguments)


def crawled(browser, *urls, **options):
    done = run_crawl(browser, "--json", *urls, **options)
    assert done.returncode == 0, done.stderr
    *sites, last = map(json.loads, done.stdout.splitlines())
    return sites, last["summary"]


def visit(browser, pages):
    with serving({f"/{n}": page for n, page in enumerate(pages)}) as server:
        return crawled(browser, *(f"{server.origin}/{n}" for n in range(len(pages))))


@pytest.fixture(scope="module")
def visits(browser):
    sites, _ = visit(browser, [(200, case.headers, case.html) for case in CASES.values()])
    return dict(zip(CASES, sites, strict=True))


@pytest.mark.parametrize("name", CASES)
def test_the_browser_does_what_the_static_verdict_says(visits, name):
    expected = {key: getattr(CASES[name], key) for key in ("wasm_blocked", "frame_allowed")}
    assert {key: visits[name].get(key) for key in expected} == expected, visits[name]
    assert visits[name]["static"] == expected


def test_the_suggested_directives_open_the_frame_and_wasm_in_the_browser(browser, visits):
    def fixed(site):
        policies = [each["policy"] for each in site["policies"]]
        for fix in site["fixes"]:
            old = policies[fix["policy"] - 1]
            policies[fix["policy"] - 1] = (
                old.replace(fix["replaces"], fix["directive"])
                if fix["replaces"]
                else f"{old}; {fix['directive']}"
            )
        return 200, header(*policies), "<p>Text"

    names = ["default-src governs both", "two headers", "empty directive", "sandbox", "meta"]
    sites, _ = visit(browser, [fixed(visits[name]) for name in names])
    assert [site["outcome"] for site in sites] == ["runs"] * len(names)


def test_the_worker_chain_is_the_browsers():
    policies = [
        NONE,
        f"{NONE}; script-src 'self'",
        "script-src 'self'; child-src 'none'",
        "child-src 'none'; worker-src 'self'",
        "frame-src 'none'",
        "script-src 'nonce-a' 'strict-dynamic'",
        "script-src 'nonce-a' 'strict-dynamic'; worker-src 'none'",
    ]
    pages = {f"/{n}": (200, header(policy), "<p>Text") for n, policy in enumerate(policies)}
    pages["/w.js"] = (200, [("Content-Type", "text/javascript")], "postMessage(1)")
    start = """() => new Promise((resolve) => Object.assign(new Worker("/w.js", {type: "module"}),
        {onmessage: () => resolve(true), onerror: () => resolve(false)}))"""
    found = []
    with serving(pages) as server, chromium() as real:
        tab, url = real.new_page(), parse_url(server.origin)
        for number, policy in enumerate(policies):
            tab.goto(f"{server.origin}/{number}", timeout=PATIENCE * 1000)
            found.append(tab.evaluate(start))
            static = judge(page_from(url, header(policy)), replace(url, path="/w.js"))
            assert static.worker_allowed == found[-1], policy
    assert set(found) == {True, False}


def test_a_page_is_judged_where_it_ends_up_and_as_its_scripts_leave_it(browser):
    add = f"""<head><script>document.head.append(Object.assign(document.createElement("meta"),
        {{httpEquiv: "{CSP}", content: "{NONE}"}}))</script></head>"""
    hide = (
        f"<head>{meta('frame-src data:')}<script>document.querySelector('meta').remove()</script>"
    )
    pages = [
        (200, header(NONE), "<p>Text"),
        (302, (("Location", "/0"), *header("frame-src *")), ""),
        (200, (), "<script>location.replace('/0')</script>"),
        (200, (), add),
        (200, (), "<script>eval = document.createElement = JSON = Promise = null</script>"),
        (200, (), hide),
    ]
    sites, summary = visit(browser, pages)
    assert [site.get("outcome") for site in sites] == [*["inert"] * 4, "runs", "inert"], sites
    assert sites[1]["final_url"] == sites[2]["final_url"] == sites[0]["url"]
    # A policy outlives its meta tag, which only the probe can tell.
    assert summary["disagree"] == 1
    assert sites[-1]["static"]["frame_allowed"]


def test_a_list_is_summed_up_over_the_sites_that_answer(browser, tmp_path):
    pages = {
        "/open": (200, (), "<p>Text"),
        "/rescued": (200, header("script-src 'self'"), "<p>Text"),
        "/inert": (200, header("default-src 'self'"), "<p>Text"),
        "/wasm": (200, header("script-src * 'wasm-unsafe-eval'"), "<p>Text"),
    }
    with serving(pages) as server:
        urls = [server.origin + path for path in (*pages, "/open", "/gone")]
        (tmp_path / "list").write_text("\n".join([*urls, "nowhere.test"]))
        done = run_crawl(browser, "--list", tmp_path / "list")
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert lines[-11:] == [
        "Reachable, of 6 listed 4",
        "Any enforced CSP 3 75.0%",
        "script-src or default-src present 3 75.0%",
        "lacking unsafe-eval and wasm-unsafe-eval 2 50.0%",
        "Page Wasm blocked (probe) 2 50.0%",
        "Vendor frame permitted (probe) 3 75.0%",
        "Cross-origin module worker permitted 2 50.0%",
        "Wasm blocked, frame permitted (rescues) 1 25.0%",
        "Wasm blocked, frame blocked (inert) 1 25.0%",
        "wasm-unsafe-eval present 1 25.0%",
        "Static verdict and probe disagree 0 0.0%",
    ]
    assert f"{server.origin}/gone: unreachable (HTTP 404)" in lines
    assert "https://nowhere.test/: unreachable (ERR_NAME_NOT_RESOLVED)" in lines
    assert "frame-src 'self' https://sif.vendor.test\n" in done.stdout


def test_a_name_with_no_address_is_tried_under_www_and_plain_http_stops_the_frame(browser):
    with serving({"/": (200, (), "<p>Text")}) as server:
        (site,), _ = crawled(browser, f"http://apex.test:{server.server_port}")
    assert site["final_url"].startswith("http://www.apex.test:")
    assert not site["frame_allowed"]
    assert not site["static"]["frame_allowed"]
    assert "https" in site["notes"][0]


def test_the_bridge_is_never_contacted(browser):
    with serving({}) as bridge, serving({"/": (200, header("frame-src *"), "<p>Text")}) as server:
        (site,), _ = crawled(browser, server.origin, bridge=bridge.origin)
    assert site["frame_allowed"]
    assert bridge.asked == []


def test_a_page_that_hangs_times_out(browser):
    with serving({"/": (200, (), "<script>for (;;);</script>")}) as server:
        done = run_crawl(browser, server.origin, timeout=2)
    assert "unreachable (timeout)" in done.stdout
    assert (done.returncode, done.stderr) == (1, "ipctx: no page could be reached\n")


def test_a_missing_browser_is_named(tmp_path):
    done = run_crawl(tmp_path / "absent", "nowhere.test")
    assert done.stderr == f"ipctx: there is no browser at {tmp_path / 'absent'}\n"
