"""Routes driven under random demand and travel times.

A vehicle leaves with the most that its stops can ask for, as far as it has room. At a stop it waits for the window to
open, and learns the demand. If it is short, it drives to the depot and back: a refill trip. Then service starts,
however late that is.
"""
