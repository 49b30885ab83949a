"""The methods for intermodal cases: deterministic, loop, saa, expected and commit."""
