"""Optimization models. They take data and return data."""
