"""Distributions, fitting, seeded sampling and synthetic cases."""
