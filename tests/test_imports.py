"""Imports point down the layers, and no files import each other in a circle."""

import ast

import networkx as nx
from helpers import ROOT

LAYERS = [
    "cli", "study", "results", "scenario", "sim", "controllers", "expectation", "protocols", "node",
    "network", "solvers", "theory", "plant", "settings", "moved", "paths", "progress", "errors",
    "notebook", "reuse", "streams", "nanoseconds", "arrays",
]  # fmt: skip
MATHEMATICS = {"solvers", "theory", "plant"}
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "netsim").rglob("*.py")
}


def imports_of(text):
    """Every module that a text imports, within functions and for type checkers too."""
    found = set()
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {name if name in FILES else node.module for name in names}
    return found


IMPORTS = {module: imports_of(path.read_text(encoding="utf-8")) for module, path in FILES.items()}


def layer_of(module):
    return module.split(".")[1]


def test_imports_point_down():
    for module in set(FILES) - {"netsim", "netsim.__main__"}:
        layer = layer_of(module)
        used = {layer_of(other) for other in IMPORTS[module] if other.startswith("netsim.")}
        assert used <= set(LAYERS[LAYERS.index(layer) :]), module
        assert layer == "cli" or "netsim" not in IMPORTS[module], module
        assert layer != "network" or not used & MATHEMATICS, module
        assert layer not in MATHEMATICS or "simpy" not in IMPORTS[module], module


def test_no_files_import_each_other_in_a_circle():
    graph = nx.DiGraph(
        (module, other) for module in FILES for other in IMPORTS[module] & set(FILES)
    )
    assert [part for part in nx.strongly_connected_components(graph) if len(part) > 1] == []


def test_the_built_in_programs_have_only_what_a_user_has():
    for module, path in FILES.items():
        if module.startswith(("netsim.protocols", "netsim.controllers")):
            assert not IMPORTS[module] & {"simpy", "netsim.plant.truth", "netsim.node.wiring"}
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Attribute) and node.attr.startswith("_"):
                    assert not ast.unparse(node.value).endswith("node"), (module, node.attr)
