"""Runs, batches and series, as people read them."""
