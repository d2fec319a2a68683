"""JSON objects out of text: one a line, or printed over many lines, alone or in an array."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ipctx.batch.blocks import LINE_LIMIT, PADDING, TOO_LONG, Block
from ipctx.errors import IpctxError

Record = dict[str, Any]
# A line number, with a record or with the reason why there is none.
Parsed = tuple[int, Record | str]

TOO_DEEP = "nested too deeply"


def _finite(text: str) -> float | None:
    return number if math.isfinite(number := float(text)) else None


# JSON has no NaN or infinity, though some writers think so.
_DECODER = json.JSONDecoder(parse_constant=_finite, parse_float=_finite, strict=False)
# Docker Compose, Kubernetes and syslog each put something in front.
_START = re.compile(r'(?:[^"{}]{0,300}[ \t])?(?=\{\s*["}])')
_OPENING = re.compile(
    r'(?:[^{\["\n]*\n){0,3}\s*(?:\[\s*[{\]]|\{[ \t]*\n|\{\s*".*[,{\[][ \t]*\n\s+")'
)
_BETWEEN = re.compile(rf"[\s,\[\]{PADDING}]*")
_NEXT_RECORD = re.compile(r"^\{", re.MULTILINE)


def parse_line(line: str) -> Record | str:
    if len(line) > LINE_LIMIT:
        return TOO_LONG
    line = line.strip(f"{PADDING}\x1e")
    if not (start := _START.match(line)):
        return "not a JSON object"
    try:
        record: Record = _DECODER.decode(line[start.end() :].removesuffix(","))
    except ValueError:
        return "not valid JSON"
    except RecursionError:
        return TOO_DEEP
    return record


def is_printed(sample: Sequence[str]) -> bool:
    """Tell whether the text opens as JSON that is not one object a line."""
    return bool(_OPENING.match("\n".join(sample[:50]) + "\n"))


def line_records(block: Block) -> Iterator[Parsed]:
    for number, line in enumerate(block.lines(), block.first):
        if line.strip(PADDING):
            yield number, parse_line(line)


def printed_records(blocks: Iterable[Block]) -> Iterator[list[Parsed]]:
    """Yield the records that end in each block. After a bad one, go on at a `{` in the margin."""
    text, line, lost, in_array = "", 1, False, None
    for block in blocks:
        for number, length in enumerate(map(len, block.lines()), block.first):
            if length > LINE_LIMIT:
                raise IpctxError(f"line {number} is {TOO_LONG}; write one JSON object a line")
        text += block.text + "\n"
        in_array = text.lstrip().startswith("[") if in_array is None else in_array
        found: list[Parsed] = []
        done = position = 0
        while True:
            if lost:
                resumed = _NEXT_RECORD.search(text, position)
                position, lost = resumed.start() if resumed else len(text), not resumed
            position = _BETWEEN.match(text, position).end()  # type: ignore[union-attr]
            line, done = line + text.count("\n", done, position), position
            if position == len(text):
                break
            try:
                value, position = _DECODER.raw_decode(text, position)
                found.append((line, value if isinstance(value, dict) else "not a JSON object"))
            except (ValueError, RecursionError) as error:
                where = getattr(error, "pos", position)
                if where == len(text) and len(text) - position <= LINE_LIMIT:
                    break  # the record goes on in the next block
                number = line + text.count("\n", position, where)
                if in_array:
                    raise IpctxError(f"line {number} is not valid JSON") from None
                found.append((number, TOO_LONG if where == len(text) else "not valid JSON"))
                position, lost = position + 1, True
        text = text[done:]
        yield found
    if text:
        yield [(line, "the JSON that starts here is cut short")]
