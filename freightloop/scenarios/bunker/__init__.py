"""Fuel prices: fitting and scenarios."""
