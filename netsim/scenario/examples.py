"""The example scenarios that ship with the package."""

from pathlib import Path

from netsim.errors import ScenarioError, suggestion


def examples() -> dict[str, str]:
    """The text of each, by name."""
    package = Path(__file__).parents[1]
    folder = package / "examples"
    if not folder.is_dir():  # this is a checkout, not an installed wheel
        folder = package.parent / "scenarios"
    return {path.stem: path.read_text(encoding="utf-8") for path in sorted(folder.glob("*.toml"))}


def find_example(name: str) -> tuple[str, str]:
    """An example's proper name and its text.

    Args:
        name: In any letter case, perhaps with hyphens for underscores and with `.toml`.
    """
    known = examples()
    key = name.lower().removesuffix(".toml").replace("-", "_")
    if key not in known:
        hint = suggestion(key, known) or f"; try {', '.join(known)}"
        raise ScenarioError(f"there is no example {name!r}{hint}")
    return key, known[key]
