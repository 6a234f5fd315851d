"""Many designs at once: a sweep's members, its table and its best design, for the service and for `sweep` alike."""
