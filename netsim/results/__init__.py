"""A run's tables, their storage, and what is made of them: metrics, plots, exports, reports."""
