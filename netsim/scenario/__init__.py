"""The schema of a scenario, the readers of users' files, and the way from settings to a setup."""
