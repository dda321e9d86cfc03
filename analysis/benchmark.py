"""Speed and memory, each beside a yardstick from the same run. Use an otherwise idle machine."""

import os

import benchmark_design as design
import benchmark_loop as loop
import benchmark_runs as runs
import pandas as pd
from common import options, show

PARTS = {
    "loop": loop.loops,
    "solver": design.against_cvxpy,
    "design": loop.designs,
    "accuracy": design.accuracy,
    "scaling": design.scaling,
    "messages": runs.against_ns_py,
    "length": runs.length,
    "expect": runs.expect_against_runs,
    "report": runs.report,
    "startup": runs.startup,
    "sweep": runs.workers,
    "compare": runs.comparison,
    "reuse": runs.reuse,
    "large": runs.large,
    "huge": runs.huge,
}

if __name__ == "__main__":
    chosen = options(__doc__, PARTS, before=True)
    print(f"{os.cpu_count()} cores")
    for name in chosen.only:
        show(name, pd.DataFrame(PARTS[name](chosen)), index=False)
