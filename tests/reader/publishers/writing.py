"""What the writers of synthetic market files share."""

from datetime import UTC
from itertools import groupby


def comma(price):
    return str(price).replace(".", ",")


def z(moment):
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def numbered(rows):
    for _, day in groupby(rows, lambda row: row[0].date()):
        yield from enumerate(day, 1)


def by_day(rows):
    return [(day, list(group)) for day, group in groupby(rows, lambda row: row[0].date())]
