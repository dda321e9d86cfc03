"""Writing a directory of results so that a kill at any moment leaves either the old ones or the new ones, whole.

Files are staged in a hidden folder inside the directory. One rename commits them, and they then move into place; a
move that was cut short is finished by whoever comes next. The user's own files are never touched.
"""

import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from netsim.errors import ScenarioError
from netsim.results.summary import FORMAT_VERSION

SUMMARY, COMPARISON, SWEEP = "summary.json", "comparison.json", "sweep.json"
"""The manifests of the three kinds of directory. Each lists the files that are netsim's."""

JOURNAL = ".journal.jsonl"

PARTIAL, _COMMITTED = ".partial-", ".committed"


def locate(directory: Path, name: str) -> Path:
    """Where a result file is, even if a commit was cut short."""
    pending = directory / _COMMITTED / name
    return pending if pending.exists() else directory / name


@contextmanager
def intact(directory: Path, name: str) -> Iterator[Path]:
    """The path of a result file to read, in a context that names it if it is damaged."""
    try:
        yield locate(directory, name)
    except Exception as error:  # the libraries raise many kinds
        raise ScenarioError(f"{directory / name}: is missing or damaged ({error})") from error


def read_manifest(directory: Path, name: str) -> dict[str, Any]:
    path = locate(directory, name)
    if not path.is_file():
        if any(directory.glob(f"{PARTIAL}*")):
            raise ScenarioError(
                f"{directory}: holds only partial results: the run that wrote them did not finish"
            )
        raise ScenarioError(
            f"{directory}: has no {name}"
            if directory.is_dir()
            else f"{directory}: is not a directory"
        )
    try:
        manifest: dict[str, Any] = json.loads(path.read_text(encoding="utf-8-sig"))
        version = int(manifest["format_version"])
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise ScenarioError(f"{path}: is damaged, or was not written by netsim ({error})") from None
    if version > FORMAT_VERSION:
        raise ScenarioError(
            f"{path}: has format_version {version}, but this netsim reads up to {FORMAT_VERSION}; upgrade it"
        )
    return manifest


def write_manifest(folder: Path, name: str, content: dict[str, Any]) -> None:
    files = sorted(path.name for path in folder.iterdir())
    manifest = {"format_version": FORMAT_VERSION} | content | {"files": files}
    (folder / name).write_text(
        json.dumps(manifest, indent=2, allow_nan=False) + "\n", encoding="utf-8"
    )


def claim(directory: Path, manifest: str, names: Collection[str]) -> None:
    """Refuse a directory in which writing these files would destroy something that netsim did not write."""
    blocker = next(
        (path for path in (directory, *directory.parents) if os.path.lexists(path)), directory
    )
    if not blocker.is_dir():
        raise ScenarioError(f"--out: {blocker} is not a directory")
    for other in {SUMMARY, COMPARISON, SWEEP} - {manifest}:
        if _is_ours(directory, other):
            raise ScenarioError(
                f"--out: {directory} holds results of another kind ({other}); choose another directory"
            )
    ours = (
        [manifest, *read_manifest(directory, manifest).get("files", ())]
        if locate(directory, manifest).exists()
        else []
    )
    for name in names:
        if os.path.lexists(directory / name) and name not in ours:
            raise ScenarioError(
                f"--out: {directory / name} is not netsim's, and would be overwritten; choose another"
            )


def _is_ours(directory: Path, manifest: str) -> bool:
    try:
        return bool(read_manifest(directory, manifest))
    except ScenarioError:
        return False


@contextmanager
def staging(directory: Path) -> Iterator[Path]:
    """A folder to write into. Unless it is committed it is removed, with any directories made for it."""
    made = [path for path in (directory, *directory.parents) if not path.exists()]
    directory.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=PARTIAL, dir=directory))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        for path in made:
            with suppress(OSError):
                path.rmdir()


def commit(folder: Path, directory: Path) -> None:
    for path in folder.iterdir():
        with path.open("rb+") as file:
            os.fsync(file.fileno())
    directory.mkdir(exist_ok=True)
    _finish(directory)
    folder.rename(directory / _COMMITTED)
    _finish(directory)


def _finish(directory: Path) -> None:
    pending = directory / _COMMITTED
    if not pending.is_dir():
        return
    paths = sorted(pending.iterdir(), key=lambda path: path.suffix == ".json")
    # With no manifest in between, other programs cannot take a mixture of two runs for one.
    for path in paths:
        if path.suffix == ".json":
            (directory / path.name).unlink(missing_ok=True)
    for path in paths:
        path.replace(directory / path.name)
    pending.rmdir()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Write one file under a temporary name, and give it its own only when it is whole."""
    with staging(path.parent) as folder:
        yield folder / path.name
        (folder / path.name).replace(path)
