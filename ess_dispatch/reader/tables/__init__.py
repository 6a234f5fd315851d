"""Finds the table in a sheet. It hands frames of named columns to `publishers`."""
