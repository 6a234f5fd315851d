"""Picks the column and the rows to read, and settles their unit. It hands those to the reader."""
