"""Tells the kinds of text file apart: a table, a pasted matrix, a script, or a saved workspace."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers import archives, console, literal, octave
from netsim.scenario.readers.cells import Options, tidy
from netsim.scenario.readers.numpy_print import numpy_rows
from netsim.scenario.readers.script.variables import open_script
from netsim.scenario.readers.table import text_matrix
from netsim.scenario.readers.variables import SOLE, Loader, Variables

_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_COMMENT = re.compile(r"[%#].*")
_BLOCK_COMMENT = re.compile(r"^\s*[%#]\{\s*$", re.MULTILINE)
_ASSIGNMENT = re.compile(r"(?<!sep)(?<=[\w)\]])[ \t]*=")
_ENDS_WITH_CELL = re.compile(r"""[0-9](?:im|i|j)?\)?["']?[\s,;|]*$""")
_LAST_CELL_APART = re.compile(r"[,;|\t] *[-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?[\s,;|]*$")
_JULIA_CHANGE = re.compile(r"\w+!(?=\()")
_DIFFERS_IN_JULIA = re.compile(r"\w[(\[]|\[\s*\[|[%']|\.[-+*/^=]")
"""Calls such as ones(2) and exp(A), subscripts, nested lists, %, and what tells row from column."""
_CALL = re.compile(r"\w\(")


def open_text(path: Path, text: str, options: Options) -> Variables:
    """List the variables of a text file.

    Args:
        path: The file.
        text: Its content.
        options: What the user has said about it, should it be a table.
    """
    variables = _variables_in(path, text, options)
    if path.suffix.lower() != ".jl" or not _DIFFERS_IN_JULIA.search(re.sub("#.*", "", text)):
        return variables
    caveat = (
        f"{path.name} is evaluated by MATLAB's rules, under which ones(2), exp(A), [1, 2] and %"
        " mean other things than in Julia. Check the matrices, or write each with writedlm."
    )
    return replace(variables, caveat=caveat)


def _variables_in(path: Path, text: str, options: Options) -> Variables:
    text = _CODE_FENCE.sub("", tidy(text))
    if text.lstrip().lower().startswith("%%matrixmarket"):
        return Variables(path, {SOLE: lambda _role: archives.matrix_market(text)})
    if octave.is_octave(text):
        return octave.open_text(path, text)

    code = _COMMENT.sub("", re.sub(r"\[[0-9.]+%\]", "", text))  # Octave's share of nonzeros
    if rows := numpy_rows(code):
        name = literal.assigned_name(code) or SOLE
        return Variables(path, {name: partial(_pasted, rows)}, serves_any_key=True)
    if printed := console.printed_variables(code):
        loaders: dict[str, Loader] = {
            name: partial(_pasted, body) for name, body in printed.items()
        }
        return Variables(path, loaders, serves_any_key=True)
    if console.is_no_table(code):
        return Variables(path, {SOLE: partial(_pasted, code)})

    is_script = _is_script(path, code)
    if is_script and not _is_one_matrix(text, code):
        _refuse_julia_changes(path, code)
        return open_script(path, text)
    if is_script or literal.starts_like_literal(text):
        name = literal.assigned_name(code) or SOLE
        return Variables(path, {name: partial(_pasted, text)}, serves_any_key=True)
    return Variables(path, {SOLE: lambda role: text_matrix(text, role, options)}, text=text)


def _pasted(text: str, _role: str) -> Array:
    return literal.parse_literal(text)


def _refuse_julia_changes(path: Path, code: str) -> None:
    """A MATLAB function cannot change its arguments, so a script's calls are skipped."""
    if path.suffix.lower() == ".jl" and (change := _JULIA_CHANGE.search(code)):
        raise ScenarioError(
            f"calls {change[0]}, which may change a matrix, and Julia is not evaluated; run the"
            " script, and write each matrix with writedlm"
        )


def _is_script(path: Path, code: str) -> bool:
    """A table may have a title like `n = 2`, but it ends with a row of numbers."""
    if "=" not in code or not _ASSIGNMENT.search(code):
        return False
    if path.suffix.lower() == ".m":
        return True

    last = code.rstrip(" \t\n,;").rpartition("\n")[2]
    if "=" in last:
        return not _LAST_CELL_APART.search(last)
    is_row = _ENDS_WITH_CELL.search(last) and not (_CALL.search(last) and last.endswith(")"))
    return not is_row


def _is_one_matrix(text: str, code: str) -> bool:
    """Whether a script is one assignment that needs nothing else, and so may be in any notation."""
    if code.count("=") > 1 or not literal.assigned_name(code) or _BLOCK_COMMENT.search(text):
        return False

    literal.check_habits(text)
    try:
        literal.parse_literal(text)
    except ScenarioError:
        return False
    return True
