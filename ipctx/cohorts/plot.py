"""The re-identification study's figure."""

from collections.abc import Mapping
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from ipctx.atomic import replacing
from ipctx.cohorts import study
from ipctx.cohorts.anonymity import STAFF, Curves

# Several curves coincide, so each has its own width and dashes as well as a colour.
_STYLES = {
    study.BASELINE: ("#c4c4c4", 6.0, "-"),
    study.CLEAR: ("#d55e00", 1.6, "-"),
    study.OWN_CELL: ("#e69f00", 1.6, "-"),
    study.DEFINITION_1: ("#009e73", 1.6, "-"),
    study.OURS: ("#0072b2", 1.8, "--"),
    study.OURS_MEASURED: ("#000000", 1.8, "-"),
    study.OURS_ALL_AXES: ("#cc79a7", 1.8, ":"),
}


def draw(schemes: Mapping[str, Curves], epsilon: float, path: Path) -> None:
    """Write the figure as PNG, SVG or PDF, as the file's name says."""
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    shown = np.unique(np.geomspace(1, len(STAFF), 600).astype(int)) - 1
    titles = ("Unique among colleagues", "In a set of under ten")
    for panel, title, measure in zip(panels, titles, ("unique", "under_ten"), strict=True):
        for name, found in schemes.items():
            colour, width, dashes = _STYLES[name]
            chances = getattr(found, measure)[shown]
            panel.plot(STAFF[shown], chances, color=colour, lw=width, ls=dashes, label=name)
        panel.set(xscale="log", xlabel="Staff in the organisation", title=title)
        panel.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        panel.yaxis.set_major_formatter(PercentFormatter(1))
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
    panels[0].set_ylabel(f"Share of employees, at epsilon {epsilon:g}")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    with replacing(path) as file, matplotlib.rc_context({"svg.hashsalt": "ipctx"}):
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=110)
