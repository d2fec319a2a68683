"""Keep two runs from writing the same files."""

import sys
from pathlib import Path
from typing import IO

from data_loaders.errors import SourceError

if sys.platform != "win32":
    import fcntl


def lock(file: IO[bytes], path: Path, otherwise: str) -> None:
    """Hold a lock until `file` is closed, or raise SourceError for `path` with that cause."""
    if sys.platform != "win32":
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SourceError(path, otherwise) from None
