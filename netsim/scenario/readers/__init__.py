"""The one way in for users' matrix files. The format is told by the content, not by the name."""

from dataclasses import dataclass
from pathlib import Path

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers import archives, matlab, octave, octave_binary
from netsim.scenario.readers.cells import Options
from netsim.scenario.readers.files import file_head, read_text, reading
from netsim.scenario.readers.shelf import shelved
from netsim.scenario.readers.text import open_text
from netsim.scenario.readers.variables import Variables

__all__ = ["Options", "Source", "find_matrix", "open_file", "read_matrix"]

_PICKLE = "is a pickle, which could run code; save it with numpy.savez"
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "is an old Excel file or an encrypted one; save it as .xlsx",
    b"\x80\x04\x95": _PICKLE,
    b"\x80\x05\x95": _PICKLE,
}
_GZIP = b"\x1f\x8b"


@dataclass(frozen=True)
class Source:
    """Where a matrix is, among variables that may bear on its meaning.

    Attributes:
        variables: Those of its file.
        name: Its own.
        is_named: Whether the user chose it by name.
    """

    variables: Variables
    name: str
    is_named: bool


def open_file(path: Path, options: Options | None = None) -> Variables:
    """List a file's variables. Each is read only when asked for.

    Args:
        path: The file.
        options: What the user has said about it, should it be text or a workbook.
    """
    return _open_once(path, options or Options())


@shelved
def _open_once(path: Path, options: Options) -> Variables:
    return _open(path, options).remembering()


def _open(path: Path, options: Options) -> Variables:
    head = file_head(path)
    with reading(path):
        for magic, cause in _UNREADABLE.items():
            if head.startswith(magic):
                raise ScenarioError(cause)
        if head.startswith(b"PK"):
            return archives.open_zip(path, options)
        if head.startswith(b"\x93NUMPY"):
            return archives.open_npy(path)
        if head.startswith(octave_binary.MAGIC):
            return octave_binary.open_binary(path, path.read_bytes())
        if head.startswith(_GZIP):
            return _open_gzip(path)
        if matlab.is_mat(head):
            return matlab.open_mat(path, head)

    text = read_text(path, options.encoding)
    with reading(path):
        return open_text(path, text, options)


def find_matrix(path: Path, variable: str | None, role: str, options: Options | None) -> Source:
    """Choose the variable for a key.

    Args:
        path: The file.
        variable: The user's choice. Without one, it is that named like the key, or the only one.
        role: The key's name, such as "A".
        options: What the user has said about the file.
    """
    variables = open_file(path, options)
    if variable is not None:
        return Source(variables, variables.require(variable), is_named=True)

    name = variables.find(role, anywhere=True) or variables.only(role)
    if name is None:
        remedy = f'choose with {{file = "{path.name}", variable = "..."}}'
        raise variables.absent(f"has no variable {role!r}", remedy)
    return Source(variables, name, is_named=False)


def read_matrix(
    path: Path, variable: str | None, role: str, options: Options | None = None
) -> Array:
    """The matrix that `find_matrix` chooses, given `path`, `variable`, `role` and `options`."""
    source = find_matrix(path, variable, role, options)
    return source.variables.read(source.name, role)


def _open_gzip(path: Path) -> Variables:
    """What Octave's `save -zip` writes."""
    data = archives.gunzip(path)
    if data.startswith(octave_binary.MAGIC):
        return octave_binary.open_binary(path, data)

    text = data.decode(errors="replace").replace("\r\n", "\n")
    if not octave.is_octave(text):
        raise ScenarioError("is compressed with gzip; unpack it")
    return octave.open_text(path, text)
