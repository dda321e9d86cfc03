"""Turns what the readers find in a user's files into plain settings."""
