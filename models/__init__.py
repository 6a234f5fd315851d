"""Tables, queries, and every change of a job's state."""
