"""The `ess-dispatch` command, and the launcher behind `serve`."""
