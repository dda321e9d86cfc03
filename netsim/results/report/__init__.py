"""One self-contained HTML page about a run, a comparison or a sweep."""

from pathlib import Path
from typing import Any

import jinja2

from netsim.errors import ScenarioError, keyed
from netsim.paths import user_path
from netsim.results import derived, storage
from netsim.results.comparison import Comparison
from netsim.results.opening import Results, deriving, home_of, read_results
from netsim.results.plots.style import COLOURS
from netsim.results.report.packing import Cargo, library
from netsim.results.report.parts import Span
from netsim.results.report.run_pages import comparison_page, run_page
from netsim.results.report.sweep_page import sweep_page
from netsim.results.run import Run
from netsim.settings.units import quantity


def report(
    results: Results | str | Path,
    out: str | Path | None = None,
    *,
    window: tuple[float, float] | None = None,
) -> Path:
    """Write the page, and return its path.

    Args:
        results: A run, a comparison or a sweep's table, or the directory of one.
        out: The file, or a directory for report.html. Default: the results' directory, where the
            page lasts until they are replaced; for results in memory, the working directory.
        window: The first and the last second of the time axis. A page holds only so many points
            and messages, and with a window it spends them all there.
    """
    span = _checked(window)
    path = user_path(out) if out else home_of(results) or Path.cwd()
    if path.is_dir():
        path /= derived.REPORT

    with deriving(results, path) as written:
        loaded = read_results(results)
        if path.exists() and not derived.is_report(path):
            raise ScenarioError(
                f"--out: {path} is not a netsim report, and would be overwritten; "
                "choose another file"
            )

        with storage.replacing(path) as temporary:
            temporary.write_text(_render(loaded, span), encoding="utf-8")
        written.append(path)
    return path


def _checked(window: Any) -> Span | None:
    if window is None:
        return None
    with keyed("--window"):
        if not isinstance(window, tuple | list) or len(window) != 2:
            raise ScenarioError(f"must be two times, such as (2, 3), got {window!r:.60}")
        span = Span(*(quantity(time, "time") for time in window))
        if not 0 <= span.start < span.end:
            raise ScenarioError(f"needs 0 <= FROM < TO, got {span.start:g} and {span.end:g}")
    return span


def _render(results: Results, window: Span | None) -> str:
    if isinstance(results, Run):
        page = run_page(results, window)
    elif isinstance(results, Comparison):
        page = comparison_page(results, window)
    elif window is None:
        page = sweep_page(results)
    else:
        raise ScenarioError("--window: a sweep keeps no logs, and so has no time axis")

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    template = templates.get_template("page.html")
    return template.render(page=page, cargo=Cargo(), library=library(), colours=COLOURS)
