"""The gain problem, and the numerical methods that solve it and the other design problems."""
