"""The report and the exports in their default places, which must not outlive their results.

A hidden ledger has the digest of each as netsim wrote it. So a file of the same name that the user
wrote or edited is told apart, and stays. So does whatever was written to a place of their choice.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

REPORT = "report.html"
MAT_FILE = "run.mat"
TRACE_FILE = "trace.json"
CSV_FOLDER = "csv"

_LEDGER = ".derived"

_REPORT_MARK = b'<meta name="generator" content="netsim">'
_REPORT_HEAD_BYTES = 1024
"""The mark is within this many bytes of a report's start."""


def is_report(path: Path) -> bool:
    """Whether a file is a report of netsim's.

    Args:
        path: The file.
    """
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _REPORT_MARK in file.read(_REPORT_HEAD_BYTES)


def present(directory: Path) -> list[Path]:
    """The files in the default places, whoever wrote them.

    Args:
        directory: A directory of results.
    """
    places = [
        directory / REPORT,
        directory / MAT_FILE,
        directory / TRACE_FILE,
        *sorted(directory.glob(f"{CSV_FOLDER}/*.csv")),
    ]
    return [path for path in places if path.is_file()]


def record(directory: Path, paths: list[Path]) -> list[Path]:
    """Note that netsim has just made these files from the results in a directory.

    Args:
        directory: The directory of results.
        paths: The files.

    Returns:
        Those that are in a default place. The others are passed over.
    """
    written = {path.resolve() for path in paths}
    recorded = [path for path in present(directory) if path.resolve() in written]
    if recorded:
        with (directory / _LEDGER).open("ab") as ledger:
            ledger.write(b"".join(_entry(directory, path) + b"\n" for path in recorded))
    return recorded


def discard(directory: Path) -> None:
    """Remove the files in the default places that are as netsim wrote them.

    Args:
        directory: The directory whose results are being replaced.
    """
    ledger = directory / _LEDGER
    entries = ledger.read_bytes().splitlines() if ledger.is_file() else []
    recorded = {os.fsdecode(entry.partition(b" ")[2]) for entry in entries}

    for path in present(directory):
        # A file that is open in a spreadsheet cannot be deleted, and must not cost a run.
        with suppress(OSError):
            if path.relative_to(directory).as_posix() in recorded:
                ours = _entry(directory, path) in entries
            else:
                ours = path.name == REPORT and is_report(path)  # netsim 0.1 kept no ledger
            if ours and not path.is_symlink():
                path.unlink()

    if any(name.startswith(f"{CSV_FOLDER}/") for name in recorded):
        with suppress(OSError):
            (directory / CSV_FOLDER).rmdir()

    # While a file that the user edited is there, only the ledger tells that it was edited.
    if entries and not any((directory / name).exists() for name in recorded):
        ledger.unlink(missing_ok=True)


def _entry(directory: Path, path: Path) -> bytes:
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return os.fsencode(f"{digest} {path.relative_to(directory).as_posix()}")
