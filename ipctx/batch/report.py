"""The report: one page with no script, that fetches nothing and holds nothing from the input."""

from collections.abc import Callable, Iterable
from html import escape
from importlib.resources import files
from string import Template
from typing import NamedTuple

from ipctx.batch.tally import Tally
from ipctx.index.about import About
from ipctx.taxonomy import CONFIDENCES, INDUSTRIES, SIZES
from ipctx.vector import Vector

POOLED = "Small groups, pooled"


class Cell(NamedTuple):
    label: str
    rows: int
    visitors: int


def cells(tally: Tally, label_of: Callable[[Vector], str | None]) -> list[Cell]:
    """Count rows by label, largest first, pooling each label that has too few visitors."""
    totals: dict[str, Cell] = {}
    for vector, rows, seen in zip(tally.vectors, tally.counts, tally.visitors, strict=False):
        if rows and (label := label_of(vector)):
            old = totals.get(label, Cell(label, 0, 0))
            totals[label] = Cell(label, old.rows + int(rows), old.visitors + len(seen))
    ranked = sorted(totals.values(), key=lambda cell: (-cell.rows, cell.label))
    shown = [cell for cell in ranked if cell.visitors >= tally.enough]
    pool = [cell for cell in ranked if cell.visitors < tally.enough]
    if not pool:
        return shown
    # A pool that is itself too small is still a small cell, and leaving it out would not help:
    # it could be found by subtraction. So the smallest of the others joins it.
    if sum(cell.visitors for cell in pool) < tally.enough and shown:
        pool.append(shown.pop())
    pooled = Cell(POOLED, sum(cell.rows for cell in pool), sum(cell.visitors for cell in pool))
    return [*shown, pooled] if shown else []


def _chart(title: str, note: str, found: list[Cell], order: Iterable[str] = ()) -> str:
    places = {label: place for place, label in enumerate(order)}
    total = sum(cell.rows for cell in found)
    lines = [
        f'<tr class="{"pooled" if label == POOLED else "cell"}">'
        f'<th scope="row">{escape(label)}</th>'
        f'<td class="bar"><div style="width:{rows / total:.1%}"></div></td>'
        f"<td>{rows / total:.1%}</td><td>{rows:,}</td></tr>"
        for label, rows, _ in sorted(found, key=lambda cell: places.get(cell.label, len(places)))
    ]
    body = f"<table>{''.join(lines)}</table>" if found else "<p>Too few visitors to show.</p>"
    return f'<section><h2>{title}</h2><p class="note">{note}</p>{body}</section>\n'


def _confidence(value: float) -> str:
    return f"At least {value:.0%}" if value else "No claim"


def _industry(vector: Vector) -> str | None:
    return next((INDUSTRIES[key] for key in vector.industry), None)


def render_report(tally: Tally, about: About) -> str:
    charts = [
        _chart("Egress", "The kind of network, by row.", cells(tally, lambda v: v.egress)),
        _chart(
            "Confidence",
            "How often such answers have the right egress.",
            cells(tally, lambda v: _confidence(v.confidence)),
            map(_confidence, reversed(CONFIDENCES)),
        ),
        _chart(
            "Size", "Likeliest staff count, where known.", cells(tally, lambda v: v.size), SIZES
        ),
        _chart("Industry", "Likeliest industry, where known.", cells(tally, _industry)),
    ]
    body = f'<div class="charts">{"".join(charts)}</div>'
    if warning := tally.proxy_warning():
        body = (
            f'<p class="warning" role="alert">{escape(warning)}</p>'
            f"<details><summary>Show the charts anyway</summary>{body}</details>"
        )
    page = Template(files("ipctx.batch").joinpath("report.html").read_text("utf-8"))
    return page.substitute(
        rows=f"{tally.rows:,}",
        located=f"{tally.located:,}",
        skipped=f"{tally.skipped:,}",
        body=body,
        enough=tally.enough,
        as_of=escape(about.as_of or "unknown"),
    )
