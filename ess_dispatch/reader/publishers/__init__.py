"""Knows whose file a frame is. It hands a layout, with what the file leaves unsaid, to `times` and `values`."""
