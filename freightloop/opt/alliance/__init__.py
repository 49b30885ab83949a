"""The closed-loop MILP, and the problems that the parties solve on it."""
