"""Gives each row its start and its length. It hands unbroken periods to the reader."""
