"""Lays a request's values on one timeline and its calendar. It hands a `Horizon` of arrays to `solver`."""
