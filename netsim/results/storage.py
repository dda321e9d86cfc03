"""Writing a directory of results so that it holds either the old ones or the new ones, whole.

A writer locks the directory, and stages its files in a hidden folder there. One rename commits
them, and they then move into place; a move that a kill cut short is finished by whoever comes
next. What netsim made from the old results goes with them. The user's files are never touched.
"""

import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from netsim.errors import ScenarioError
from netsim.results import derived
from netsim.results.locking import locked, tidying
from netsim.results.summary import FORMAT_VERSION

SUMMARY = "summary.json"
COMPARISON = "comparison.json"
SWEEP = "sweep.json"
MANIFESTS = (SUMMARY, COMPARISON, SWEEP)
"""One for each kind of directory. Each lists the files that are netsim's."""

JOURNAL = ".journal.jsonl"
"""A sweep's finished rows. Until its first end, a sweep's directory has nothing else."""

PARTIAL = ".partial-"
_COMMITTED = ".committed"


def locate(directory: Path, name: str) -> Path:
    """Where a result file is, even if a commit was cut short.

    Args:
        directory: A directory of results.
        name: The file's name.
    """
    for pending in (_pending_in_comparison(directory), directory / _COMMITTED):
        if os.path.exists(pending / name):
            return pending / name
    return directory / name


@contextmanager
def intact(directory: Path, name: str) -> Iterator[Path]:
    """The path of a result file to read, in a context that names it if it is damaged.

    Args:
        directory: A directory of results.
        name: The file's name.
    """
    try:
        yield locate(directory, name)
    except Exception as error:  # the libraries raise many kinds
        raise ScenarioError(f"{directory / name}: is missing or damaged ({error})") from error


def read_manifest(directory: Path, name: str) -> dict[str, Any]:
    """The contents of a manifest in a format that this netsim reads.

    Args:
        directory: A directory of results.
        name: One of MANIFESTS.
    """
    path = locate(directory, name)
    if not path.is_file():
        raise ScenarioError(f"{directory}: {_why_missing(directory, name)}")

    try:
        manifest: dict[str, Any] = json.loads(path.read_text(encoding="utf-8-sig"))
        version = int(manifest["format_version"])
    except FileNotFoundError:  # a commit has just moved it into place
        return read_manifest(directory, name)
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise ScenarioError(f"{path}: is damaged, or was not written by netsim ({error})") from None

    if version > FORMAT_VERSION:
        raise ScenarioError(
            f"{path}: has format_version {version}, "
            f"but this netsim reads up to {FORMAT_VERSION}; upgrade it"
        )
    return manifest


def manifest_or_empty(directory: Path, name: str) -> dict[str, Any]:
    """As `read_manifest`, but empty where there is none that can be read.

    Args:
        directory: Any directory.
        name: One of MANIFESTS.
    """
    try:
        return read_manifest(directory, name)
    except ScenarioError:
        return {}


def write_manifest(folder: Path, name: str, content: dict[str, Any]) -> None:
    """Write a manifest that lists the files beside it.

    Args:
        folder: A staging folder, with all its other files written.
        name: One of MANIFESTS.
        content: What the manifest says besides.
    """
    files = sorted(path.name for path in folder.iterdir() if path.is_file())
    manifest = {"format_version": FORMAT_VERSION} | content | {"files": files}
    text = json.dumps(manifest, indent=2, allow_nan=False)
    (folder / name).write_text(text + "\n", encoding="utf-8")


def require_directory(directory: Path) -> None:
    """Refuse a path that is not a directory and cannot become one.

    Args:
        directory: Where files are to go.
    """
    for path in (directory, *directory.parents):
        if os.path.isdir(path):
            return
        # Ask again, as another writer may have made it in between.
        if os.path.lexists(path) and not os.path.isdir(path):
            raise ScenarioError(f"--out: {path} is not a directory")


def claim(directory: Path, manifest: str, names: Collection[str]) -> None:
    """Refuse a directory in which writing would mix results, or destroy a file of the user's.

    Args:
        directory: Where the results are to go.
        manifest: The one of MANIFESTS that they will have.
        names: The files that will be written.
    """
    require_directory(directory)

    kinds = [name for name in MANIFESTS if manifest_or_empty(directory, name)]
    if not kinds and (directory / JOURNAL).exists():
        kinds = [SWEEP]
    for other in set(kinds) - {manifest}:
        raise ScenarioError(
            f"--out: {directory} holds results of another kind ({other}); choose another directory"
        )

    # Look for the files first: if another writer put them there, its manifest is there by now.
    existing = [name for name in names if os.path.lexists(directory / name)]
    ours = []
    if locate(directory, manifest).exists():
        ours = [manifest, *read_manifest(directory, manifest).get("files", ())]
    for name in existing:
        if name not in ours:
            raise ScenarioError(
                f"--out: {directory / name} is not netsim's, and would be overwritten; "
                "choose another"
            )


@contextmanager
def reserved(directory: Path, manifest: str, names: Collection[str]) -> Iterator[None]:
    """Claim a directory, and keep other writers out of it.

    Args:
        directory: Where the results are to go.
        manifest: The one of MANIFESTS that they will have.
        names: The files that will be written.
    """
    require_directory(directory)
    with locked(directory):
        claim(directory, manifest, names)
        yield


@contextmanager
def reserved_for_comparison(
    directory: Path, runs: Collection[str], names: Collection[str]
) -> Iterator[None]:
    """Reserve a comparison's directory, those of its runs, and those of the runs that it retires.

    Args:
        directory: Where the comparison is to go.
        runs: The names of its runs.
        names: The files of each run.
    """
    with reserved(directory, COMPARISON, [COMPARISON]), ExitStack() as stack:
        _finish(directory)
        earlier = _runs_of_comparison(directory)
        for run in earlier:
            stack.callback(_remove_if_empty, run)
        for name in runs:
            stack.enter_context(reserved(directory / name, SUMMARY, names))
        for run in earlier:
            if not any(run.samefile(directory / name) for name in runs):
                stack.enter_context(locked(run))
        yield


@contextmanager
def staging(directory: Path) -> Iterator[Path]:
    """A folder to write into. Unless committed it is removed, with any directories made for it.

    Args:
        directory: Where the files are to go in the end.
    """
    with tidying(directory):
        directory.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=PARTIAL, dir=directory))
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def commit(folder: Path, directory: Path) -> None:
    """Make the staged files the directory's results, in one step.

    Args:
        folder: From `staging`, with a manifest. A comparison's has a folder for each run.
        directory: Where they go. The caller has reserved it.
    """
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())

    directory.mkdir(exist_ok=True)
    _finish(directory)
    if (pending := _pending_in_comparison(directory)).is_dir():
        _install(pending, directory)
    _install(folder, directory)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Write one file under a temporary name, and give it its own only when it is whole.

    Args:
        path: The file.
    """
    require_directory(path.parent)
    with staging(path.parent) as folder:
        yield folder / path.name
        (folder / path.name).replace(path)


def _why_missing(directory: Path, name: str) -> str:
    if any(directory.glob(f"{PARTIAL}*")):
        return "holds only partial results: the run that wrote them did not finish"
    return f"has no {name}" if directory.is_dir() else "is not a directory"


def _pending_in_comparison(directory: Path) -> Path:
    """Where a run's files wait between the commit of its comparison and their move."""
    absolute = directory.absolute()
    return absolute.parent / _COMMITTED / absolute.name


def _install(folder: Path, directory: Path) -> None:
    directory.mkdir(exist_ok=True)
    _finish(directory)
    folder.rename(directory / _COMMITTED)
    _finish(directory)


def _finish(directory: Path) -> None:
    """Move committed files into place. Every step can be repeated after a kill."""
    pending = directory / _COMMITTED
    if not pending.is_dir():
        return

    derived.discard(directory)
    if (pending / COMPARISON).exists():
        _retire_runs(directory)
        for name in read_manifest(directory, COMPARISON)["runs"]:
            _finish(directory / name)

    # With no manifest in between, other programs cannot take a mixture of two runs for one.
    paths = sorted(pending.iterdir(), key=lambda path: path.name in MANIFESTS)
    for path in paths:
        if path.name in MANIFESTS:
            (directory / path.name).unlink(missing_ok=True)
    for path in paths:
        if path.is_dir():
            _install(path, directory / path.name)
        else:
            path.replace(directory / path.name)
    pending.rmdir()


def _runs_of_comparison(directory: Path) -> list[Path]:
    """The runs of the comparison that is in place, but for any that the user has since replaced."""
    try:
        fingerprints = dict(json.loads((directory / COMPARISON).read_bytes())["runs"])
    except (OSError, ValueError, KeyError, TypeError):
        return []

    runs = []
    for path in directory.iterdir():
        if path.name in fingerprints and not path.is_symlink():
            summary = manifest_or_empty(path, SUMMARY)
            if summary.get("fingerprint") == fingerprints[path.name]:
                runs.append(path)
    return runs


def _retire_runs(directory: Path) -> None:
    """Remove the runs that the comparison in place has, and the committed one has not."""
    kept = read_manifest(directory, COMPARISON)["runs"]
    for run in _runs_of_comparison(directory):
        if run.name in kept:
            continue

        derived.discard(run)
        files = read_manifest(run, SUMMARY).get("files", ())
        for path in run.iterdir():
            if path.name in files and path.is_file():
                path.unlink()
        (run / SUMMARY).unlink(missing_ok=True)
        _remove_if_empty(run)


def _remove_if_empty(directory: Path) -> None:
    with suppress(OSError):
        directory.rmdir()
