"""Choosing the hedge, and the voyage at given prices."""
