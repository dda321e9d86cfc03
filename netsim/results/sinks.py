"""Where the recorder's batches go: into memory, or straight into Parquet files.

Arrow is given open files, never paths. It takes `try-12:30/x` for a URL, and refuses a name that
is not UTF-8.
"""

from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq


class MemorySink:
    """Keeps the batches of each table.

    Args:
        only: The name of the one table to keep. By default, all are kept.
    """

    def __init__(self, only: str | None = None) -> None:
        self._only = only
        self._batches: dict[str, list[pa.Table]] = {}

    def __call__(self, name: str, rows: pa.Table) -> None:
        if self._only in (None, name):
            self._batches.setdefault(name, []).append(rows)

    def read(self, name: str) -> pa.Table:
        """All the rows of the table called `name`."""
        return pa.concat_tables(self._batches[name])


class ParquetSink:
    """Appends each batch to its table's file.

    Args:
        folder: Where the files go.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: list[BinaryIO] = []
        self._writers: dict[str, pq.ParquetWriter] = {}

    def __call__(self, name: str, rows: pa.Table) -> None:
        if name not in self._writers:
            file = (self._folder / f"{name}.parquet").open("wb")
            self._files.append(file)
            text = [field.name for field in rows.schema if field.type == pa.string()]
            self._writers[name] = pq.ParquetWriter(
                file, rows.schema, use_dictionary=text, write_statistics=False
            )
        if len(rows):
            self._writers[name].write_table(rows)

    def close(self) -> None:
        """Complete the files."""
        for writer in self._writers.values():
            writer.close()
        for file in self._files:
            file.close()

    def abandon(self) -> None:
        """Release the files, even if the disk is too full for their footers."""
        for writer in self._writers.values():
            with suppress(OSError):
                writer.close()
            writer.is_open = False
        for file in self._files:
            with suppress(OSError):
                file.close()


def read_table(path: Path) -> pa.Table:
    """All the rows of the Parquet file at `path`."""
    with path.open("rb") as file, pq.ParquetFile(file, pre_buffer=False) as parquet:
        return parquet.read(use_threads=False)


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    """Write a DataFrame as Parquet.

    Args:
        frame: The table.
        path: The file.
    """
    # Given an open file, pandas would hand Arrow its name.
    path.write_bytes(frame.to_parquet())
