"""Calls that change variables with no assignment, such as `load`, made into plain statements."""

import re
from dataclasses import replace

from netsim.scenario.readers.script.functions import CONSTANTS, FUNCTIONS
from netsim.scenario.readers.script.statements import Function, parse_script
from netsim.scenario.readers.script.syntax import (
    Assignment,
    Block,
    Clear,
    Reference,
    Spoiler,
    Statement,
    expressions_of,
    flattened,
    references,
    targets_of,
)

_RUN_CODE = {"eval", "evalc", "evalin", "assignin", "run", "source", "keyboard"}
"""These may set any variable, wherever they are called."""

_IMPORT = {"load", "uiopen", "uiload", "uiimport", "v2struct", "struct2vars"}
"""These set variables unless their result is assigned."""

_DECLARE = {"syms", "variable", "variables", "sdpvar"}
"""These make a symbol of each word after them."""

# A word that stands alone may be another script, which can set anything. These are known not to be.
_HARMLESS = frozenset(
    re.findall(
        r"\w+",
        """
        axes axis beep box camlight cla clc clf close colorbar colormap commandwindow cvx_begin
        cvx_clear cvx_end cvx_optval cvx_status date datetick dbstop diary disp drawnow echo fflush
        figure format gca gcf grid help hold home legend more nexttile ngrid now pause print pwd
        rng rotate3d sgrid shg snapnow subplot tic toc ver version warning who whos workspace
        zgrid zoom ans
        """,
    )
)


def read_statements(text: str) -> tuple[list[Statement], set[str]]:
    """The statements of a script, or of the first function of a file that holds only functions.

    Args:
        text: The source, with \\n for line ends.

    Returns:
        The statements, in which every change of a variable is explicit, and the names of the
        file's own functions, which hide any built-in ones.
    """
    statements, functions = parse_script(text)
    if functions and not statements:
        main = functions[0]
        arguments = Spoiler(main.line, main.parameters, "it is an argument of the function")
        statements = [arguments, *main.body]
    return _Rewriter(functions).rewrite(statements), {function.name for function in functions}


class _Rewriter:
    def __init__(self, functions: list[Function]) -> None:
        self._functions = {function.name for function in functions}
        self._variables: set[str] = set()

        # What any call may change: globals, and what a nested function assigns to.
        self._shared: set[str] = set()
        self._reaches_out = False
        for function in functions:
            for statement in flattened(function.body):
                if function.nested:
                    self._shared |= {target.name for target in targets_of(statement)}
                if _names_used(statement) & {"assignin", "evalin"}:
                    self._reaches_out = True

    def rewrite(self, statements: list[Statement]) -> list[Statement]:
        result: list[Statement] = []
        for statement in statements:
            result += self._effects_of_calls(statement)
            self._variables |= {target.name for target in targets_of(statement)}
            if isinstance(statement, Block):
                bodies = [self.rewrite(body) for body in statement.bodies]
                result.append(replace(statement, bodies=bodies))
            elif isinstance(statement, Assignment) and not statement.targets:
                result.append(self._command(statement))
            else:
                result.append(statement)
        return result

    def _effects_of_calls(self, statement: Statement) -> list[Statement]:
        calls = _names_used(statement) - self._variables
        unseen = calls & _RUN_CODE
        if self._reaches_out:
            unseen |= calls & self._functions
        if isinstance(statement, Assignment) and not isinstance(statement.value, Reference):
            unseen |= calls & _IMPORT
        if unseen:
            return [Spoiler(statement.line, None, f"{min(unseen)!r} may change any variable")]

        built_in = {*FUNCTIONS, *CONSTANTS, *_HARMLESS, "end", "global"} - self._functions
        foreign = calls - built_in
        if foreign and self._shared:
            cause = f"{min(foreign)!r} may change a global or shared variable"
            return [Spoiler(statement.line, sorted(self._shared), cause)]
        return []

    def _command(self, statement: Assignment) -> Statement:
        """What a call does whose result is not assigned."""
        call = statement.value
        if not isinstance(call, Reference) or call.name in self._variables | self._functions:
            return statement

        words = [word for word in call.arguments if isinstance(word, str)]
        all_words = len(words) == len(call.arguments)
        names = [re.split(r"\W", word)[0] for word in words]
        anything = Spoiler(call.line, None, f"{call.name!r} may change any variable")

        if call.name in ("clear", "clearvars"):
            return (all_words and _clear(call.line, words)) or anything
        if (
            call.name == "load"
            and all_words
            and words[1:]
            and all(map(str.isidentifier, words[1:]))
        ):
            return Spoiler(call.line, words[1:], "it is loaded from a file")
        if call.name in _IMPORT:
            return anything
        if call.name in _DECLARE:
            self._variables.update(names)
            return Spoiler(call.line, names, "it is made a symbol")
        if call.name in ("global", "persistent"):
            self._shared.update(names)
            self._variables.update(names)
            return Spoiler(call.line, names, f"it is declared {call.name}")
        if call.name == "set" and call.arguments and isinstance(call.arguments[0], Reference):
            return replace(statement, targets=[call.arguments[0]])

        is_known = call.name in _HARMLESS or call.name in CONSTANTS
        if not call.arguments and not call.fields and not is_known:
            cause = f"{call.name!r} may be another script, which can change any variable"
            return Spoiler(call.line, None, cause)
        return statement


def _names_used(statement: Statement) -> set[str]:
    return {use.name for part in expressions_of(statement) for use in references(part)}


def _clear(line: int, words: list[str]) -> Clear | None:
    """What `clear` or `clearvars` deletes, or None if its options are not understood."""
    spared: list[str] = []
    for option in ("-except", "-exclusive", "-x"):
        if option in words:
            spared = words[words.index(option) + 1 :]
            words = words[: words.index(option)]

    if words in ([], ["all"], ["-all"], ["-a"], ["variables"], ["classes"]):
        words = ["*"]
    if "global" in words or any(word.startswith("-") for word in words + spared):
        return None
    return Clear(line, words, spared)
