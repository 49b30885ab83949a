"""Supply network design with fuzzy data."""
