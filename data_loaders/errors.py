"""The one error that loaders raise."""

from pathlib import Path


class SourceError(ValueError):
    """A file cannot be used. The message names the file, any line, and the cause."""

    def __init__(self, path: Path | str, cause: str, line: int | None = None) -> None:
        super().__init__(path, cause, line)
        self.path = path
        self.cause = cause
        self.line = line

    def __str__(self) -> str:
        where = f"{self.path}, line {self.line}" if self.line else self.path
        return f"{where}: {self.cause}"
