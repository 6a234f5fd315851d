"""Engine `dp`."""
