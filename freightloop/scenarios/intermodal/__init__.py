"""What chance does to an intermodal network."""
