"""The two-stage method and its engines. `run` takes a request with its horizon, and hands back a `Solution`."""
