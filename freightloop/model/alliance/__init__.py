"""Two allied closed-loop supply chains."""
