"""One self-contained HTML page about a run, a comparison or a sweep."""

from pathlib import Path

import jinja2

from netsim.errors import ScenarioError
from netsim.paths import user_path
from netsim.results import derived, storage
from netsim.results.comparison import Comparison
from netsim.results.opening import Results, deriving, home_of, read_results
from netsim.results.report.run_pages import comparison_page, run_page
from netsim.results.report.sweep_page import sweep_page
from netsim.results.run import Run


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
            page lasts until they are replaced.
    """
    path = user_path(out) if out else home_of(results)
    if path is None:
        raise ScenarioError("out: is needed for results that are only in memory")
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
            temporary.write_text(_render(loaded), encoding="utf-8")
        written.append(path)
    return path


def _render(results: Results) -> str:
    if isinstance(results, Run):
        page = run_page(results)
    elif isinstance(results, Comparison):
        page = comparison_page(results)
    else:
        page = sweep_page(results)

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return templates.get_template("page.html").render(page=page)
