"""Reads files as markets publish them and people save them. It hands a series to the store or to the user.

A file passes through `formats`, `tables`, `publishers`, `times` and `values`. All of them use `words`.
"""
