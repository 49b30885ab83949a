"""What people read: terminal summaries, pages and exports."""
