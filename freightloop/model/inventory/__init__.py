"""Inventory routing: a supplier keeps its customers in stock over several periods."""
