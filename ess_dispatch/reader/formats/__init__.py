"""Opens files of every format within a budget. It hands sheets of text cells to `tables`."""
