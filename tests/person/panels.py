"""Synthetic panels: every row here is made up."""

import csv
import io

from ipctx.person.synthetic import write_panel


def synthetic_rows(people=400, planted=(), strength=0.8, seed=0):
    write_panel(text := io.StringIO(), people, planted, strength, seed)
    return list(csv.DictReader(text.getvalue().splitlines()))


def save(path, rows, without=(), delimiter=",", encoding="utf-8"):
    names = [name for name in rows[0] if name not in without]
    with path.open("w", newline="", encoding=encoding) as file:
        table = csv.DictWriter(file, names, extrasaction="ignore", delimiter=delimiter)
        table.writeheader()
        table.writerows(rows)
    return path
