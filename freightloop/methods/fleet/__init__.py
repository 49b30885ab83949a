"""Planning and replaying rotations."""
