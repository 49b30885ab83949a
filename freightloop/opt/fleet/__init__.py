"""Rotations for a fleet: a network flow, and branch and price."""
