"""A routing result on the terminal and on the page."""
