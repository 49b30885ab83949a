"""What joins the optimizer and the replay."""
