"""The examples with which each command's help ends."""

EXAMPLES = {
    "netsim": (
        "netsim example paper --out paper.toml",
        "netsim compare paper.toml",
        "netsim report out/paper-compare",
        "netsim run -h",
    ),
    "run": (
        "netsim run paper.toml",
        'netsim run paper.toml --set network.delay="5 ms" --set network.loss=0.1',
        "netsim run paper.toml --set controller.kind=periodic_hub --out out/hub",
    ),
    "compare": (
        "netsim compare paper.toml",
        "netsim compare paper.toml --controllers sparse,max_dwell,periodic_hub",
        "netsim compare paper.toml --set network.loss=0.05 --seeds 10",
    ),
    "sweep": (
        'netsim sweep paper.toml --set "sweep.controller.alpha=[1.1, 1.2, 1.4]"',
        'netsim sweep paper.toml --set "sweep.seed=[0, 1, 2, 3]" --jobs 2',
    ),
    "expect": (
        "netsim expect paper.toml --set controller.kind=periodic_hub",
        "netsim expect paper.toml --set controller.kind=periodic_lqr --json",
    ),
    "margin": (
        'netsim margin truetime_servo.toml --key controller.period --to "50 ms"',
        'netsim margin paper.toml --key network.delay --from "1 ms" --to "50 ms"',
    ),
    "check": (
        "netsim check paper.toml",
        "netsim check paper.toml --set plant.subsystems=20 --json",
    ),
    "report": (
        "netsim report out/paper-run",
        "netsim report out/paper-run --window 1 2 --out detail.html",
    ),
    "export": (
        "netsim export out/paper-run",
        "netsim export out/paper-run --format mat",
        "netsim export out/paper-run --format trace",
    ),
    "example": ("netsim example", "netsim example paper --out paper.toml"),
    "schema": ("netsim schema > netsim.schema.json",),
}
"""By command. Their scenarios are examples that ship with the package."""

_KEEP_LINES = "\b"
"""Begins a paragraph that the help's formatter must not wrap."""


def examples_of(command: str) -> str:
    """The last paragraph of the help of a `command`."""
    return "\n".join([_KEEP_LINES, "Examples:", *(f"  {line}" for line in EXAMPLES[command])])
