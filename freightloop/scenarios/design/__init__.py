"""Samples and variations of fuzzy data."""
