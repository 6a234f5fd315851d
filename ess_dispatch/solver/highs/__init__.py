"""Engine `highs`."""
