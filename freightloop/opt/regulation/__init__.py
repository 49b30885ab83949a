"""The regulator's MILP and the carriers' answer to a regulation."""
