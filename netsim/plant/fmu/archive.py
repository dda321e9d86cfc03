"""The zip file that an FMU is, and the temporary folder from which it runs."""

import io
import shutil
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

from netsim.errors import ScenarioError

_EXPORT_AGAIN = "copy or export it again"


def file_names(content: bytes) -> list[str]:
    """The files in a sound archive with this `content`, all of which stay within its folder."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            damaged = archive.testzip()
            names = list(_files(archive))
    except Exception as error:  # each method of compression has errors of its own
        raise ScenarioError(
            f"is not a zip archive that can be read, as an FMU is ({error}); {_EXPORT_AGAIN}"
        ) from None
    if damaged is not None:
        raise ScenarioError(f"its file {damaged!r} is damaged; {_EXPORT_AGAIN}")

    for name in names:
        path = PureWindowsPath(name)  # which knows drives, as well as the root of any system
        if path.anchor or ".." in path.parts:
            raise ScenarioError(
                f"its file {name!r} would be unpacked outside its folder; do not trust this FMU"
            )
    return names


@contextmanager
def unpacked(content: bytes) -> Iterator[Path]:
    """A temporary folder with the files of an archive that `file_names` has accepted."""
    with TemporaryDirectory(prefix="netsim-fmu-", ignore_cleanup_errors=True) as temporary:
        folder = Path(temporary).resolve()
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for name, entry in _files(archive).items():
                path = folder / name
                path.parent.mkdir(parents=True, exist_ok=True)
                with archive.open(entry) as source, path.open("wb") as target:
                    shutil.copyfileobj(source, target)

        modules = set(sys.modules)
        try:
            yield folder
        finally:
            _forget_imports(str(folder), set(sys.modules) - modules)


def _files(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """By their names with forward slashes, which some tools on Windows do not write."""
    entries = {entry.filename.replace("\\", "/"): entry for entry in archive.infolist()}
    return {name: entry for name, entry in entries.items() if not name.endswith("/")}


def _forget_imports(folder: str, new_modules: set[str]) -> None:
    """An FMU that is written in Python imports itself into this interpreter.

    If its modules stayed, the next FMU with the same names would run this one's equations.
    """
    sys.path[:] = [entry for entry in sys.path if not str(entry).startswith(folder)]
    for name in new_modules:
        file = getattr(sys.modules.get(name), "__file__", None)
        if str(file).startswith(folder):
            del sys.modules[name]
