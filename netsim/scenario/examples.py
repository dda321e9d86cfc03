"""The example scenarios that ship with the package."""

from pathlib import Path

from netsim.errors import ScenarioError, suggestion


def examples() -> dict[str, str]:
    """The text of each, by name."""
    package = Path(__file__).parents[1]
    folder = (
        package / "examples" if (package / "examples").is_dir() else package.parent / "scenarios"
    )  # in a checkout
    return {path.stem: path.read_text(encoding="utf-8") for path in sorted(folder.glob("*.toml"))}


def find_example(name: str) -> tuple[str, str]:
    known, key = examples(), name.lower().removesuffix(".toml").replace("-", "_")
    if key not in known:
        raise ScenarioError(
            f"there is no example {name!r}{suggestion(key, known) or '; try ' + ', '.join(known)}"
        )
    return key, known[key]
