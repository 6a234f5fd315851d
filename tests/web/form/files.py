"""Synthetic files to drop on the form."""

from datetime import timedelta

from tests.kinds_of_run import START


def power_file(columns, year=START.year):
    """Hourly values, by their column's heading."""
    rows = [
        ",".join(map(str, [f"{START.replace(year=year) + timedelta(hours=hour):%Y-%m-%dT%H:%MZ}", *values]))
        for hour, values in enumerate(zip(*columns.values(), strict=True))
    ]
    return "\n".join([",".join(["time", *columns]), *rows]).encode()
