"""What users do with a scenario: check it, run it, compare controllers on it, sweep over it."""
