"""Frozen, typed data: cases, plans and scores. Imports nothing from the rest of the package."""
