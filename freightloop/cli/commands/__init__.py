"""The commands. Each module adds its own to `app`, and imports heavy code only inside them."""
