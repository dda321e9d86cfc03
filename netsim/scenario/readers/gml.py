"""GML, through networkx, once the text says to networkx what it says to its author."""

import re

import networkx as nx

from netsim.errors import ScenarioError
from netsim.scenario.readers.link_labels import setting_of_unit
from netsim.settings.units import number_and_unit

_OPENING = re.compile(
    r'^(?:[ \t]*(?:Creator|Version)[ \t]+(?:"[^"\n]*"|[\d.]+))*[ \t]*graph\s*\[', re.MULTILINE
)

_TOKEN = re.compile(
    r"""
      "[^"]*"
    | (?P<comment> \#.* )
    | (?<=\s) (?P<missing> NaN | nan ) (?= \s*\] | \s+[A-Za-z] )
    | (?<![\w.]) (?P<number> [-+\N{MINUS SIGN}]? \.? [0-9] [^\s\[\]"\#]* )
      (?P<unit> [ \t]+ (?:[^\W\d]|%) [\w/]* (?= \s*\] | \s+[A-Za-z] ) )?
    """,
    re.VERBOSE,
)
"""A string, a comment, NaN or a number. A word after a number is a unit if it has no value."""


def is_gml(text: str) -> bool:
    """Whether `text` opens a GML graph."""
    return _OPENING.search(text) is not None


def parse_gml(text: str) -> nx.Graph:
    """The multigraph in `text`, on the nodes' ids."""
    opening = _OPENING.search(text)
    assert opening is not None
    skipped_lines = "\n" * text.count("\n", 0, opening.end())
    body = _TOKEN.sub(_unambiguous, text[opening.end() :])

    # Published files have parallel links but do not say so. A repeated key counts as true.
    try:
        return nx.parse_gml(f"{skipped_lines}graph [ multigraph 1 {body}", label="id")
    except nx.NetworkXError as error:
        raise ScenarioError(f"is damaged, or not valid GML: {str(error)[:200]}") from None


def _unambiguous(token: re.Match[str]) -> str:
    """networkx would read `2e-3` as 2 and a key `e`, and `2d-3` or `5ms` likewise."""
    if token["comment"]:
        return ""

    if token["missing"]:
        return "NAN"  # the only spelling that networkx knows

    number = token["number"]
    if number is None:
        return token[0]

    after = token["unit"] or ""
    if setting_of_unit(after):
        return f'"{token[0]}"'
    if re.fullmatch(r"[-+]?[0-9]+", number):
        return token[0]

    parts = number_and_unit(number)
    if parts is None or parts[1]:
        return f'"{number}"{after}'

    mantissa, exponent = f"{parts[0]:e}".split("e")
    if "." not in mantissa:
        mantissa += ".0"
    return f"{mantissa}e{exponent}{after}"
