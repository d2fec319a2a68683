"""Date a file by what it says, so that the fresher of two can win on every machine alike."""

import re
import time
from pathlib import Path

from data_loaders.readers.delegations import VERSION_LINE
from data_loaders.readers.maxmind import is_maxmind, maxmind_time
from data_loaders.readers.mrt import mrt_time
from data_loaders.state import load_state
from data_loaders.text import read_head

_DAY = r"(?P<y>(?:19|20)\d\d)[-_.]?(?P<m>0[1-9]|1[0-2])[-_.]?(?P<d>0[1-9]|[12]\d|3[01])"
_IN_NAME = re.compile(rf"(?<!\d){_DAY}")
_IN_CONTENT = tuple(
    re.compile(pattern, re.MULTILINE)
    for pattern in (
        rf"^; Original (?:file|source).*?(?<!\d){_DAY}",  # pyasn
        rf"^# source:topology\|BGP\|{_DAY}",  # AS relationships
        rf"^# file creation time: {_DAY}",  # AS2Org
        rf"(?i)^#.*last ?(?:modified|updated).*?{_DAY}",  # geofeeds
        rf'"(?:createDate|creationTime|last_updated_timestamp)": *"{_DAY}',  # clouds
        r'"Date": *"(?P<d>\d\d)/(?P<m>\d\d)/(?P<y>\d{4})"',  # APNIC
    )
)


def day_of(epoch: float) -> int:
    """Return a moment's UTC date as YYYYMMDD."""
    return int(time.strftime("%Y%m%d", time.gmtime(epoch)))


def stated_date(path: Path) -> int:
    """Return the date that a file's content gives, as YYYYMMDD, or 0."""
    if taken := mrt_time(path):
        return day_of(taken)
    if is_maxmind(path):
        return day_of(maxmind_time(path))
    head = read_head(path)
    if header := VERSION_LINE.search(head):
        return int(header["date"] or 0)
    return next(filter(None, (_date(pattern.search(head)) for pattern in _IN_CONTENT)), 0)


def file_date(path: Path) -> int:
    """Return a file's date as YYYYMMDD, or 0: from its content, its name or its download's record.

    Never from its modification time, which changes with every copy.
    """
    if date := stated_date(path) or _date(_IN_NAME.search(path.name)):
        return date
    state = load_state(path.parent).get(path.name)
    return state.date if state and state.size == path.stat().st_size else 0


def _date(found: re.Match[str] | None) -> int:
    return int(found["y"] + found["m"] + found["d"]) if found else 0
