"""Replays of a plan under uncertainty. They take data and return data."""
