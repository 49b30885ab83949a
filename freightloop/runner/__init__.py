"""One run from end to end: read, plan, check, store."""
