"""The planning desk in the browser, and the HTTP API: a thin layer over the runner, with solving in workers."""
