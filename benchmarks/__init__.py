"""Benchmarks of the solver and of the service. `make bench` runs them."""
