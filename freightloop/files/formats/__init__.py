"""Readers of benchmark files and observations, each for one kind."""
