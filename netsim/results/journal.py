"""The rows of a sweep that are done, from which an interrupted one resumes.

Each line of the file is a JSON object: a row under its key, or files that plug-ins have read.
"""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from netsim.results import storage
from netsim.scenario.schema.sources import file_digest


class Journal:
    """Finished rows, each under a key that stands for all that it depends on.

    Args:
        directory: The sweep's directory, which the caller has reserved.

    Attributes:
        reused: How many times a saved row was taken.
        added: How many rows were saved.
    """

    def __init__(self, directory: Path) -> None:
        self.reused = 0
        self.added = 0
        self._path = directory / storage.JOURNAL
        self._saved: dict[str, dict[str, Any]] = {}
        self._wanted: dict[str, dict[str, Any]] = {}
        self._files: dict[str, str | None] = {}
        self._dropped = 0

        if self._path.exists():
            self._read()
            self._drop_if_files_changed()

    @property
    def unused(self) -> int:
        """How many of the rows that were saved before have not been taken."""
        return self._dropped + len(self._saved.keys() - self._wanted.keys())

    def take(self, key: str) -> dict[str, Any] | None:
        """The row that an earlier sweep saved under `key`, if there is one."""
        if key not in self._saved:
            return None
        self._wanted[key] = self._saved[key]
        self.reused += 1
        return dict(self._saved[key]["row"])

    def add(self, key: str, row: dict[str, Any], has_plugin: bool) -> None:
        """Save a row at once.

        Args:
            key: What `take` will find it by.
            row: The summary of a run that did not fail.
            has_plugin: Whether it may depend on the files given to `add_files`.
        """
        self._wanted[key] = {"key": key, "has_plugin": has_plugin, "row": row}
        self._append(self._wanted[key])
        self.added += 1

    def add_files(self, files: dict[str, str | None]) -> None:
        """Note files that a plug-in has read.

        Args:
            files: Their digests, by path.
        """
        # A file that was read in two versions gets a digest that no file has.
        news = {
            path: "changed" if path in self._files else digest
            for path, digest in files.items()
            if path not in self._files or self._files[path] != digest
        }
        if news:
            self._files |= news
            self._append({"files": news})

    def compact(self) -> None:
        """Keep only the rows that this sweep took or added."""
        self._rewrite(list(self._wanted.values()))

    def _read(self) -> None:
        for line in self._path.read_bytes().splitlines():
            with suppress(ValueError, KeyError, TypeError):  # a kill can cut a line short
                entry = json.loads(line)
                if isinstance(entry, list):  # netsim 0.1 did not note the code behind a row
                    self._dropped += 1
                elif "files" in entry:
                    self._files |= entry["files"]
                elif {"has_plugin", "row"} <= set(entry):
                    self._saved[entry["key"]] = entry

    def _drop_if_files_changed(self) -> None:
        """Every row with a plug-in goes, as one run may read a file and keep it for the next."""
        if all(file_digest(path) == digest for path, digest in self._files.items()):
            return

        kept = {key: entry for key, entry in self._saved.items() if not entry["has_plugin"]}
        self._dropped += len(self._saved) - len(kept)
        self._saved = kept
        self._files = {}
        self._rewrite(list(kept.values()))

    def _append(self, entry: dict[str, Any]) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write(_line(entry))

    def _rewrite(self, entries: list[dict[str, Any]]) -> None:
        lines = map(_line, [{"files": self._files}, *entries])
        with storage.replacing(self._path) as temporary:
            temporary.write_text("".join(lines), encoding="utf-8")


def _line(entry: dict[str, Any]) -> str:
    """The line break comes first, so that it also ends a line that was cut short."""
    return "\n" + json.dumps(entry)
