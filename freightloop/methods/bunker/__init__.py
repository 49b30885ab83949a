"""Planning, testing and replaying a bunker case."""
