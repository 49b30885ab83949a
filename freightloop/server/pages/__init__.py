"""The pages. They are rendered on the server, and each action is a form."""
