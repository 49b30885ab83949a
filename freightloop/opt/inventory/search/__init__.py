"""Ruin and recreate under simulated annealing, on routes and deliveries together. It proves nothing."""
