"""The methods for intermodal cases: deterministic, loop, saa and expected."""
