"""Bytes, CPU and time to a label, with the real Prebid.js in Chromium.

Run from the project's root, after `make test`: python benchmarks/bridge.py [--runs N]
"""

import argparse
import gzip
import json
import sys
import time
from contextlib import closing
from pathlib import Path
from statistics import median

from rich import box
from rich.console import Console
from rich.table import Table

sys.path.insert(0, str(Path(__file__).parents[1]))

from ipctx.bridge.site import Asset
from ipctx.bridge.synthetic import synthetic_model
from tests.bridge.web import BANK, HOME, HTML, Web
from tests.browsers import chromium

HEAVY_AD_BYTES = 4 << 20
HEAVY_AD_CPU_MS = 15_000
# T0 stops waiting 10 ms before an auction delay of 200 ms ends.
IN_TIME_MS = 190

# The peer: the least that any cross-origin frame costs.
EMPTY_FRAME = b"""<script>onmessage = ({ data: { seq } }) =>
    parent.postMessage({ type: "ipctx:reply", seq }, "*")</script>"""


class MeteredWeb(Web):
    """Delays each of the vendor's responses by a round trip, and keeps it."""

    def __init__(self, round_trip_ms):
        self.round_trip = round_trip_ms / 1000
        self.sent = []
        super().__init__()

    def asset(self, host, path):
        asset = super().asset(host, path)
        if host == "vendor":
            time.sleep(self.round_trip)
            self.sent.append(asset)
        return asset


def cpu_ms(session):
    processes = session.send("SystemInfo.getProcessInfo")["processInfo"]
    return {process["id"]: process["cpuTime"] * 1000 for process in processes}


def measure(web, page, session, axes):
    """Run one auction on a loaded page, and return what it cost."""
    before = cpu_ms(session)
    auction = web.auction(page)
    cpu = sum(spent - before.get(process, 0) for process, spent in cpu_ms(session).items())
    assert len(auction.label) == axes
    sent, web.sent = web.sent, []
    headers = sum(len(json.dumps(asset.headers)) for asset in sent)
    return {
        "held": auction.held,
        "cpu": cpu,
        "bytes": headers + sum(len(asset.body) for asset in sent),
        "gzipped": headers + sum(len(gzip.compress(asset.body)) for asset in sent),
    }


def visits(browser, web, axes, runs):
    """Return the costs of a first visit, of the next page, and of that page's next auction."""
    session = browser.new_browser_cdp_session()
    costs = {"cold": [], "warm": [], "same page": []}
    for _ in range(runs):
        with closing(browser.new_context()) as context:
            page = context.new_page()
            for stage, samples in costs.items():
                if stage != "same page":
                    page.goto(web.origin("pub-a"))
                    page.wait_for_timeout(300)
                samples.append(measure(web, page, session, axes))
    return costs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=9)
    parser.add_argument("--round-trip", type=float, default=0, metavar="MS")
    options = parser.parse_args()
    cases = {
        "empty frame": (BANK, None, 0),
        "no model": (BANK, None, 2),
        "1 MiB model": (HOME, synthetic_model(hidden=(1024, 784)), 4),
    }
    columns = ("Case", "Visit", "ms", "x empty", "In 200 ms", "KiB", "KiB gzipped", "CPU ms")
    table = Table(*columns, box=box.MARKDOWN)
    results = {}
    with chromium() as browser:
        for name, (vector, model, axes) in cases.items():
            with MeteredWeb(options.round_trip) as web:
                web.vector = vector
                web.serve_site(model, inference_deadline_ms=250)
                if not axes:
                    web.replaced["/bridge"] = Asset(EMPTY_FRAME, HTML)
                for stage, samples in visits(browser, web, axes, options.runs).items():
                    middle = {key: median(each[key] for each in samples) for key in samples[0]}
                    results[name, stage] = middle
                    table.add_row(
                        name,
                        stage,
                        f"{middle['held']:.0f}",
                        f"{middle['held'] / results['empty frame', stage]['held']:.1f}",
                        f"{sum(each['held'] <= IN_TIME_MS for each in samples)}/{len(samples)}",
                        f"{middle['bytes'] / 1024:.1f}",
                        f"{middle['gzipped'] / 1024:.1f}",
                        f"{middle['cpu']:.0f}",
                    )
        print(f"Chromium {browser.version}, {options.round_trip:g} ms added to each vendor request")
    Console(width=120).print(table)
    worst = results["1 MiB model", "cold"]
    print(
        f"The worst case uses {worst['bytes'] / HEAVY_AD_BYTES:.0%} of the heavy-ad limit on bytes "
        f"and {worst['cpu'] / HEAVY_AD_CPU_MS:.1%} of that on CPU."
    )


if __name__ == "__main__":
    main()
