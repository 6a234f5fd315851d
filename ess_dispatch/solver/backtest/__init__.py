"""Plans window by window. It hands the committed schedule to `run`."""
