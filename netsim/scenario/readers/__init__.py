"""The one way in for users' matrix files. The format is told by the content, not by the name."""

from pathlib import Path

from netsim.base import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers import archives, matlab, octave
from netsim.scenario.readers.cells import Options
from netsim.scenario.readers.files import file_head, read_text, reading
from netsim.scenario.readers.literal import parse_literal, starts_like_literal
from netsim.scenario.readers.table import text_matrix
from netsim.scenario.readers.variables import SOLE, Variables

__all__ = ["Options", "open_file", "read_matrix"]

_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "is an old Excel file or an encrypted one; save it as .xlsx",
    b"Octave-1-": "is in Octave's binary format; save it with -v7 or -text",
    b"\x1f\x8b": "is compressed with gzip; unpack it",
    b"\x80\x04\x95": "is a pickle, which could run code; save it with numpy.savez",
    b"\x80\x05\x95": "is a pickle, which could run code; save it with numpy.savez",
}


def open_file(path: Path, options: Options | None = None) -> Variables:
    """List a file's variables. Each is read only when asked for."""
    head, options = file_head(path), options or Options()
    with reading(path):
        for magic, cause in _UNREADABLE.items():
            if head.startswith(magic):
                raise ScenarioError(cause)
        if head.startswith(b"PK"):
            return archives.open_zip(path, options)
        if head.startswith(b"\x93NUMPY"):
            return archives.open_npy(path)
        if matlab.is_mat(head):
            return matlab.open_mat(path, head)
    text = read_text(path, options.encoding)
    with reading(path):
        if text.lstrip()[:14].lower() == "%%matrixmarket":
            return Variables(path, {SOLE: lambda _role: archives.matrix_market(text)})
        if octave.is_octave(text):
            return Variables(path, octave.variables(text))
        if starts_like_literal(text):
            return Variables(path, {SOLE: lambda _role: parse_literal(text)})
        return Variables(path, {SOLE: lambda role: text_matrix(text, role, options)})


def read_matrix(
    path: Path, variable: str | None, role: str, options: Options | None = None
) -> Array:
    """One matrix, for the key named `role`."""
    variables = open_file(path, options)
    if variable is not None:
        return variables.read(variables.require(variable), role)
    name = variables.find(role, anywhere=True) or variables.only(role)
    if name is None:
        raise variables.absent(
            f"has no variable {role!r}", f'choose with {{file = "{path.name}", variable = "..."}}'
        )
    return variables.read(name, role)
