"""From flags and files to a request."""
