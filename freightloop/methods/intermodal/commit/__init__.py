"""The method `commit`: buy contracts now, and route when the orders are known."""
