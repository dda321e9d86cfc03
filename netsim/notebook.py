"""The HTML that a notebook shows for an object. Every text is escaped here, and nowhere else."""

from collections.abc import Mapping, Sequence
from html import escape

_NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"
"""Without these classes, a notebook would typeset what stands between two dollars in a name."""

_LEFT = 'style="text-align: left"'
_NUMBER = 'style="text-align: right; white-space: nowrap"'


def card(
    title: str,
    *,
    facts: Mapping[str, str] | None = None,
    rows: Sequence[Sequence[str]] = (),
    remarks: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> str:
    """A fragment with no script and no colours, so that it suits any theme.

    Args:
        title: What the object is.
        facts: Texts by their labels.
        rows: A header, and then rows that each have a name and figures.
        remarks: Paragraphs that follow those.
        warnings: They come last.
    """
    parts = [f"<p><strong>{escape(title)}</strong></p>"]
    if facts:
        parts.append(_table([_row([label, fact], "td", _LEFT) for label, fact in facts.items()]))
    if rows:
        header, *body = rows
        lines = [_row(row, "td", _NUMBER) for row in body]
        parts.append(_table(lines, head=f"<thead>{_row(header, 'th', _NUMBER)}</thead>"))
    parts += [f"<p>{escape(remark)}</p>" for remark in remarks]
    parts += [f"<p><strong>Warning:</strong> {escape(warning)}</p>" for warning in warnings]
    return f'<div class="{_NO_MATHEMATICS}">{"".join(parts)}</div>'


def _row(cells: Sequence[str], tag: str, style: str) -> str:
    name, *rest = map(escape, cells)
    others = "".join(f"<{tag} {style}>{cell}</{tag}>" for cell in rest)
    return f"<tr><th {_LEFT}>{name}</th>{others}</tr>"


def _table(lines: Sequence[str], head: str = "") -> str:
    table = f"<table>{head}<tbody>{''.join(lines)}</tbody></table>"
    return f'<div style="overflow-x: auto">{table}</div>'
