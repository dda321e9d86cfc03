"""Where the recorder's batches go: into memory, or straight into Parquet files."""

from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq


class MemorySink:
    def __init__(self, only: str | None = None) -> None:
        self._only = only
        self._batches: dict[str, list[pa.Table]] = {}

    def __call__(self, name: str, rows: pa.Table) -> None:
        if self._only in (None, name):
            self._batches.setdefault(name, []).append(rows)

    def read(self, name: str) -> pa.Table:
        return pa.concat_tables(self._batches[name])


class ParquetSink:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._writers: dict[str, pq.ParquetWriter] = {}

    def __call__(self, name: str, rows: pa.Table) -> None:
        if name not in self._writers:
            text = [field.name for field in rows.schema if field.type == pa.string()]
            path = self._folder / f"{name}.parquet"
            self._writers[name] = pq.ParquetWriter(
                path, rows.schema, use_dictionary=text, write_statistics=False
            )
        if len(rows):
            self._writers[name].write_table(rows)

    def close(self) -> None:
        for writer in self._writers.values():
            writer.close()

    def abandon(self) -> None:
        """Release the files, even if the disk is too full for their footers."""
        for writer in self._writers.values():
            with suppress(OSError):
                writer.close()
            writer.is_open = False


def read_table(path: Path) -> pa.Table:
    with pq.ParquetFile(path) as file:
        return file.read(use_threads=False)
