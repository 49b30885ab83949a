"""The replay of inventory routes, in which nobody knows future demand."""
