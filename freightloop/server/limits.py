"""What the server takes at most. docs/server.md states the same."""

UPLOAD_BYTES = 50_000_000  # of one request with files
REQUEST_BYTES = 5_000_000  # of any other
FILES = 100  # in one upload, or in its archive
QUEUED_JOBS = 20
CAMPAIGN_RUNS = 1000
WAITING_REQUESTS = 32  # for the quoting worker, and as many for the other short tasks
TASK_SECONDS = 300  # for one of those; a machine's first quote also compiles
WARM_NETWORKS = 4
