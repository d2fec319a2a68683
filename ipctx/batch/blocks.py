"""Text in blocks of whole lines, so that memory does not grow with the file or with a line."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TextIO

import numpy as np
import polars as pl

LINE_LIMIT = 1 << 20
TOO_LONG = f"longer than the limit of {LINE_LIMIT:,} characters"
BLOCK_SIZE = 3 << 20

# Files joined with `cat` keep their byte-order marks, and DOS ends a file with ^Z.
PADDING = " \t\ufeff\0\x1a"
# As in output that was captured from a terminal.
_COLOUR = re.compile(r"\x1b\[[0-9;]*[mK]")


@dataclass(frozen=True)
class Block:
    """Lines from number `first` on. One that is over the limit may be cut, but stays over it."""

    first: int
    text: str

    def lines(self) -> list[str]:
        return self.text.split("\n")

    def frame(self, padding: str = PADDING) -> pl.DataFrame:
        """Return the `number` and trimmed `text` of lines that have any; null if too long."""
        lines = pl.Series("text", [self.text]).str.split("\n")[0].alias("text")
        if (lines.str.len_bytes() > LINE_LIMIT).any():
            lines = lines.set(lines.str.len_chars() > LINE_LIMIT, None)
        lines = lines.str.strip_chars(padding)
        frame = pl.DataFrame({"number": np.arange(len(lines)) + self.first, "text": lines})
        return frame.filter(filled) if not (filled := lines.ne_missing("")).all() else frame


def read_blocks(file: TextIO) -> Iterator[Block]:
    first = 1
    while text := file.read(BLOCK_SIZE):
        if text.endswith("\n"):
            text = text[:-1]
        else:
            text += (rest := file.readline(LINE_LIMIT + 1)).removesuffix("\n")
            while rest and not rest.endswith("\n"):
                rest = file.readline(LINE_LIMIT)
        yield Block(first, _plain(text) if "\x1b" in text else text)
        first += text.count("\n") + 1


def _plain(text: str) -> str:
    lines = text.split("\n")
    return "\n".join(line if len(line) > LINE_LIMIT else _COLOUR.sub("", line) for line in lines)
