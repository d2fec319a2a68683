"""Visit pages in headless Chromium: record their policies, and try Wasm and the frame for real."""

import asyncio
import json
import os
import re
import secrets
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from playwright.async_api import Browser, Error, Response, Route, async_playwright
from playwright.async_api import Page as Tab
from playwright.async_api import TimeoutError as BrowserTimeoutError

from ipctx.csp.policy import parse_policies
from ipctx.csp.survey import Seen, Visit
from ipctx.csp.urls import Url, parse_url
from ipctx.csp.verdict import judge, page_from
from ipctx.errors import IpctxError

_BROWSERS = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "google-chrome-stable",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
)
_NO_NAME = "ERR_NAME_NOT_RESOLVED"
_TRIES = 4

# This and _METAS run in a world of their own, which shares the page's document but none of its
# scripts' changes to built-in objects. Chromium holds such a world to the page's policy for frames.
_MOUNT = """document.documentElement.append(Object.assign(document.createElement("iframe"), %s))"""
_METAS = """[...document.querySelectorAll("head meta[http-equiv][content]")]
  .filter((meta) => meta.httpEquiv.toLowerCase() === "content-security-policy")
  .map((meta) => meta.content)"""
_WASM_BLOCKED = """try {
  new WebAssembly.Instance(new WebAssembly.Module(new Uint8Array([0, 97, 115, 109, 1, 0, 0, 0])));
  false;
} catch (error) {
  error.name === "CompileError";
}"""
# Stands in for the bridge. It marks itself if it has what the real one needs.
_STAND_IN = """<!doctype html><script>
if (isSecureContext && origin !== "null") document.title = "usable";
</script>"""


def crawl(
    urls: Sequence[Url],
    bridge: Url,
    *,
    browser: str | None = None,
    sandbox: bool = True,
    timeout: float = 25,
    jobs: int = 4,
    on_visit: Callable[[Visit], None] = lambda visit: None,
) -> list[Visit]:
    """Visit each page in a fresh profile. `on_visit` gets each result in the list's order.

    The bridge is never contacted: the browser answers the frame's request itself.
    """
    executable = next(filter(None, map(shutil.which, [browser] if browser else _BROWSERS)), None)
    if browser and not executable:
        raise IpctxError(f"there is no browser at {browser}")

    async def run() -> list[Visit]:
        async with async_playwright() as playwright:
            try:
                chromium = await playwright.chromium.launch(
                    executable_path=executable,
                    # Chromium refuses to start as root with its sandbox on.
                    chromium_sandbox=sandbox and not (hasattr(os, "geteuid") and os.geteuid() == 0),
                )
            except Error as error:
                raise IpctxError(_launch_failure(error)) from None
            turns = asyncio.Semaphore(jobs)

            async def in_turn(url: Url) -> Visit:
                async with turns:
                    return await _visit(chromium, url, bridge, timeout)

            visits = []
            tasks = [asyncio.create_task(in_turn(url)) for url in urls]
            try:
                for task in tasks:
                    visits.append(await task)
                    if not chromium.is_connected():
                        raise IpctxError(f"the browser quit while visiting {visits[-1].url}")
                    on_visit(visits[-1])
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)
                await chromium.close()
            return visits

    return asyncio.run(run())


def _launch_failure(error: Error) -> str:
    if "Executable doesn't exist" in error.message:
        return "no Chromium found: install one, run `playwright install chromium`, or set --browser"
    if "sandbox" in error.message.lower() and "--no-sandbox " not in error.message:
        return "Chromium cannot start its sandbox here; for pages that you trust, add --no-sandbox"
    return f"Chromium did not start: {error.message.splitlines()[0]}"


async def _visit(browser: Browser, url: Url, bridge: Url, timeout: float) -> Visit:
    visit = await _try(browser, url, bridge, timeout)
    if visit.failure == _NO_NAME and not url.host.startswith("www."):
        again = await _try(browser, replace(url, host=f"www.{url.host}"), bridge, timeout)
        return replace(again, url=url)
    return visit


async def _try(browser: Browser, url: Url, bridge: Url, timeout: float) -> Visit:
    try:
        context = await browser.new_context(service_workers="block", accept_downloads=False)
        try:
            tab = await context.new_page()
            # One limit for the whole visit, as a page can also hang after it has loaded.
            tab.set_default_timeout(0)
            async with asyncio.timeout(timeout):
                return Visit(url, await _observe(tab, url, bridge))
        finally:
            with suppress(Error):
                await context.close()
    except (TimeoutError, BrowserTimeoutError):
        return Visit(url, failure="timeout")
    except (Error, IpctxError) as error:
        code = re.search(r"net::(ERR_\w+)", str(error))
        return Visit(url, failure=code[1] if code else str(error).splitlines()[0])


async def _observe(tab: Tab, url: Url, bridge: Url) -> Seen:
    documents: list[Response] = []

    def note(response: Response) -> None:
        if response.request.is_navigation_request() and response.frame == tab.main_frame:
            documents.append(response)

    tab.on("response", note)
    await tab.goto(str(url), wait_until="commit")
    for _ in range(_TRIES):
        await tab.wait_for_load_state("domcontentloaded")
        document = documents[-1]
        try:
            seen = await _probe(tab, document, bridge)
        except Error:
            # The page moved on under the probe, so look at where it went.
            await asyncio.sleep(0.2)
            continue
        if document is documents[-1]:
            return seen
    raise IpctxError("the page could not be probed; it may keep navigating")


async def _probe(tab: Tab, document: Response, bridge: Url) -> Seen:
    if document.status >= 400:
        raise IpctxError(f"HTTP {document.status}")
    if not tab.url.startswith("http"):
        raise IpctxError("the page moved to one that does not load")
    headers = [(each["name"], each["value"]) for each in await document.headers_array()]
    session = await tab.context.new_cdp_session(tab)
    top = (await session.send("Page.getFrameTree"))["frameTree"]["frame"]
    world = await session.send("Page.createIsolatedWorld", {"frameId": top["id"]})

    async def evaluate(expression: str, *, isolated: bool = True) -> object:
        reply = await session.send(
            "Runtime.evaluate",
            {
                "expression": expression,
                "returnByValue": True,
                # By default, a debugger's code is exempt from the very rule under test.
                "allowUnsafeEvalBlockedByCSP": False,
                **({"contextId": world["executionContextId"]} if isolated else {}),
            },
        )
        if "exceptionDetails" in reply:
            raise Error("the probe failed")
        return reply["result"].get("value")

    metas = await evaluate(_METAS)
    assert isinstance(metas, list)
    policies = [policy for content in metas for policy in parse_policies(content, "meta")]
    page = page_from(parse_url(document.url), headers, policies)
    wasm_blocked = await evaluate(_WASM_BLOCKED, isolated=False)

    name = f"probe-{secrets.token_hex(8)}"
    # The query tells the probe from a bridge that the page mounts itself. Policies ignore it.
    source = str(replace(bridge, query=name))
    await tab.route(lambda address: address.endswith(name), _stand_in)
    await evaluate(_MOUNT % json.dumps({"id": name, "src": source, "hidden": True}))
    return Seen(page, judge(page, bridge), wasm_blocked is True, await _is_usable(tab, name))


async def _stand_in(route: Route) -> None:
    await route.fulfill(body=_STAND_IN, content_type="text/html")


async def _is_usable(tab: Tab, name: str) -> bool:
    """Wait for the stand-in or an error page, from outside: a sandboxed page fires no listener."""
    while True:
        element = await tab.query_selector(f"#{name}")
        frame = element and await element.content_frame()
        if not frame:
            raise Error("the page removed the frame")
        if frame.url.startswith("http"):
            await frame.wait_for_load_state()
            return await frame.title() == "usable"
        if frame.url not in ("", "about:blank"):
            return False
        await asyncio.sleep(0.02)
