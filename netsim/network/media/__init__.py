"""Ways of getting a frame onto a link.

Each medium is one file, with its settings, and one line of `registry.py`. `medium.py` says what a
medium does in a run, and `kind.py` what it declares to a scenario.
"""
