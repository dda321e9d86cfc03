import os

# Before NumPy loads: the matrices are small, and the tests run in several processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest

from netsim import reuse


@pytest.fixture(autouse=True)
def nothing_reused():
    """A test that replaces a solver must not get the answer of another test."""
    reuse.forget()


@pytest.fixture
def write(tmp_path):
    """Writes a file in the test's own directory and returns its path."""

    def write(content, name="scenario.toml"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
