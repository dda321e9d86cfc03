"""The rows of a sweep that are done, from which an interrupted one resumes."""

import json
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from netsim.results import storage
from netsim.results.storage import JOURNAL


class Journal:
    """Finished rows by the fingerprint of their settings, a line each. Failed runs are left out, to be tried again."""

    def __init__(self, directory: Path | None) -> None:
        self._path = directory and directory / JOURNAL
        self._version = version("netsim-control")
        self._rows: dict[str, dict[str, Any]] = {}
        self._taken: set[str] = set()
        self.reused = 0
        if self._path is not None and self._path.exists():
            for line in self._path.read_bytes().splitlines():
                with suppress(ValueError, KeyError, TypeError):  # a kill can cut a line short
                    written_by, row = json.loads(line)
                    self._rows[f"{written_by}/{row['fingerprint']}"] = row

    @property
    def unused(self) -> int:
        return len(self._rows) - len(self._taken)

    def take(self, fingerprint: str) -> dict[str, Any] | None:
        if (row := self._rows.get(key := f"{self._version}/{fingerprint}")) is not None:
            self._taken.add(key)
            self.reused += 1
        return row

    def add(self, row: dict[str, Any]) -> None:
        if self._path is not None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                file.write(self._lines([row]))

    def keep_only(self, rows: Iterable[dict[str, Any]]) -> None:
        if self._path is not None:
            with storage.replacing(self._path) as temporary:
                temporary.write_text(self._lines(rows), encoding="utf-8")

    def _lines(self, rows: Iterable[dict[str, Any]]) -> str:
        return "".join(
            "\n" + json.dumps([self._version, row]) for row in rows if row["error"] is None
        )
