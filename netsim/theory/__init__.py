"""The mathematics: the reference, the interval condition, the ball, and sampled-data analysis."""
