"""Scheduled deliveries, and the vehicles that carry them out."""
