"""The routing methods: each plans, replays and returns a result."""
