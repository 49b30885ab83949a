"""Users' files to the model and back."""
