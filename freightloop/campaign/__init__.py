"""Many runs of one case: grids, workers, resuming and comparing."""
