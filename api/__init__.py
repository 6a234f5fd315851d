"""The HTTP service: routes, errors, keys and web pages. It never solves."""
