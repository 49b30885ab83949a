"""Fuel hedging, routes and speeds of a liner service."""
