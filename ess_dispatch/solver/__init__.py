"""The two-stage method and its engines."""
