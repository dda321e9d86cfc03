"""Recognises x(k+1) = A x(k) + B u(k), by which a script shows that its A is discrete in time."""

from netsim.scenario.readers.script.syntax import (
    Assignment,
    Expression,
    Operation,
    Reference,
    Statement,
)


def steps_with(statement: Statement, matrix: str) -> bool:
    """Whether a statement takes a state one step on, as in `x = A*x + B*u` or `x = (A - B*K)*x`.

    Args:
        statement: Any statement.
        matrix: The path of the variable that may be the A of that step.
    """
    if not isinstance(statement, Assignment) or len(statement.targets) != 1:
        return False

    state = statement.targets[0].path
    terms = _terms(statement.value)
    if any(_names(term, state) for term in terms):
        return False  # Euler's method, x = x + ...

    for term in terms:
        match term:
            case Operation("*", [factor, vector]) if _names(vector, state):
                parts = _terms(factor)
                # With no input, v = A*v may build a controllability matrix or an eigenvector.
                has_input = len(terms) > 1 or len(parts) > 1
                if has_input and _names(parts[0], matrix):
                    return True
    return False


def _terms(expression: Expression) -> list[Expression]:
    match expression:
        case Operation("+" | "-", [left, right]):
            return [*_terms(left), right]
    return [expression]


def _names(expression: Expression, path: str) -> bool:
    return isinstance(expression, Reference) and expression.path == path
