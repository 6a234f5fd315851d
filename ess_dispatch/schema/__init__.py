"""What users send and get back, as pydantic models. It hands a checked request to `horizon`."""
