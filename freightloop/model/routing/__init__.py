"""Delivery routes whose fuel depends on the load aboard."""
