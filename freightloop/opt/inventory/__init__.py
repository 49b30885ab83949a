"""The optimizers of inventory routing."""
