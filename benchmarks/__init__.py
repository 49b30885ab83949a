"""Speed, memory and solution quality. Each module has a `main` and prints Markdown tables."""
