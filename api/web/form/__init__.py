"""The new-run form: from files and typed text to a request, and from a stored request back."""
