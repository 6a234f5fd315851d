"""Starts the service's processes and keeps them alive, for `serve`, `api`, `worker` and `demo`."""
