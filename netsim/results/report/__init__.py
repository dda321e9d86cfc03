"""One self-contained HTML page about a run, a comparison or a sweep."""

from pathlib import Path

import jinja2

from netsim.errors import ScenarioError
from netsim.results import storage
from netsim.results.comparison import Comparison
from netsim.results.report.pages import comparison_page, run_page, sweep_page
from netsim.results.run import Run
from netsim.results.stored import Results, read_results

_MARK = b'<meta name="generator" content="netsim">'


def report(results: Results | str | Path, out: str | Path | None = None) -> Path:
    """Write the page to `out`, by default report.html in the results' directory, and return its path."""
    home = (
        results.path
        if isinstance(results, Run)
        else results
        if isinstance(results, str | Path)
        else None
    )
    loaded = read_results(results)
    if out is None and home is None:
        raise ScenarioError("out: is needed for results that are only in memory")
    path = Path(out or home or ".")
    path = path / "report.html" if path.is_dir() else path
    if path.exists() and not (path.is_file() and _is_report(path)):
        raise ScenarioError(
            f"--out: {path} is not a netsim report, and would be overwritten; choose another file"
        )
    if isinstance(loaded, Run):
        page = run_page(loaded)
    else:
        page = comparison_page(loaded) if isinstance(loaded, Comparison) else sweep_page(loaded)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    with storage.replacing(path) as temporary:
        temporary.write_text(
            templates.get_template("page.html").render(page=page), encoding="utf-8"
        )
    return path


def _is_report(path: Path) -> bool:
    with path.open("rb") as file:
        return _MARK in file.read(1024)
