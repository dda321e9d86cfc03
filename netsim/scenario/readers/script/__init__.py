"""MATLAB and Octave scripts. Their assignments are evaluated here, and nothing is ever run.

`tokens`, `expressions` and `statements` parse a script into the tree of `syntax`, and
`side_effects` makes every change of a variable explicit. For each variable that is asked for,
`dependence` picks the statements that matter, and `workspace` follows them.
"""
