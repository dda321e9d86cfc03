"""TrueType fonts in saved figures, as many publishers refuse matplotlib's default of Type 3.

Matplotlib reads that choice from its global settings while it saves. So they are changed only for
that time, and only for a figure that netsim has drawn on.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

_TRUETYPE: dict[Any, int] = {"pdf.fonttype": 42, "ps.fonttype": 42}


def embed_truetype(figure: Figure) -> None:
    """Make the `savefig` of one `figure` embed TrueType fonts in PDF and PostScript."""
    # A partial can be pickled with its figure, which a closure cannot.
    vars(figure).setdefault("savefig", partial(_save, figure))


def _save(figure: Figure, fname: Any, **options: Any) -> None:
    from matplotlib.backends.backend_pdf import PdfPages

    save = partial(type(figure).savefig, figure, fname, **options)
    if isinstance(fname, PdfPages):
        # Its pages share fonts, which are written when it closes. A change of their type on the
        # way would garble the text, so the first page decides for the whole file.
        if _with_truetype(fname.get_pagecount) > 0:
            save()
            return
        for method in ("savefig", "close"):
            setattr(fname, method, partial(_with_truetype, getattr(fname, method)))
    _with_truetype(save)


def _with_truetype(action: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    with mpl.rc_context(_TRUETYPE):
        return action(*arguments, **options)
