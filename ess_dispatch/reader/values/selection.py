"""Which of a table's prices to read: its column, and the rows of one zone or node."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ess_dispatch.arrays import Ints
from ess_dispatch.errors import InvalidInput, invalid
from ess_dispatch.reader.publishers.layouts import Layout, matching
from ess_dispatch.reader.tables.frame import Column, Frame, as_mask, distinct
from ess_dispatch.reader.times.columns import TimeColumns, is_time_like
from ess_dispatch.reader.times.joining import MOST_CHOICES
from ess_dispatch.reader.words.cells import Kind, kind_of
from ess_dispatch.reader.words.spelling import folded, printable, words
from ess_dispatch.reader.words.units import find_unit
from ess_dispatch.schema.validation import shown

SEPARATOR = " / "
_PRICE_NAME = re.compile(r"pri[cjsx]|preis|pre[cz]|cena|hinta|tarif|\b(lb?mp|rrp|spp|mcp|smp|pun|spot|cost|rate)\b")
_OTHER_NAME = re.compile(r"volum|demand|load|\b([mkg]wh?|[mkg] wh|id|index|no|nr|row|unnamed|version|temp\w*|count)\b")
_KEY_NAME = (
    "(price|bidding|market|delivery)? (zone|area|region|node|hub|location|country) (name|id|code)?|currency|unit"
)
_MOST_SERIES = 100_000
# These have no accent for Unicode to take off.
_STROKED = str.maketrans("øłđ", "old")


@dataclass(frozen=True)
class Selection:
    """`frame` has only the chosen rows. `others` are the names that `select` could have given instead."""

    frame: Frame
    price: Column
    name: str | None
    others: list[str]


def names_a_price(column: Column) -> bool:
    text = f"{column.name} {column.detail}"
    return bool(_PRICE_NAME.search(words(text)) or find_unit(text))


def price_columns(frame: Frame, times: TimeColumns, layout: Layout) -> tuple[list[Column], list[Column]]:
    """The columns that are likely prices, and the other numbers, which `select` may still name."""
    free = [column for column in frame.columns if column.position not in times.positions]
    stated = matching(layout.price, free)
    named = stated or [column for column in free if names_a_price(column) and not _is_key(column, layout)]
    # A price column with a few stray words is still the price column, and the error should name those rows.
    likely = [column for column in named if any(kind_of(text) is Kind.NUMBER for text in column.sample)]
    numbers = [column for column in free if column.kind is Kind.NUMBER and column not in likely]
    numbers = [column for column in numbers if not is_time_like(column)]
    if not likely and not any(column.kind is Kind.MISSING for column in named):
        likely = [column for column in numbers if not _OTHER_NAME.search(words(f"{column.name} {column.detail}"))]
        likely = [column for column in likely if not _counts_rows(column)] or likely
    return likely, [column for column in numbers if column not in likely]


def select(frame: Frame, times: TimeColumns, layout: Layout, wanted: str | None) -> Selection:
    for header, pattern in layout.only.items():
        for column in matching(header, frame.columns):
            rows = as_mask(pc.match_substring_regex(column.cells, f"^({pattern})$", ignore_case=True))
            if not rows.any():
                raise invalid("file", f"has no row with {pattern} under {shown(column.label)}; download those rows")
            frame = frame.keep(rows)
    likely, spare = price_columns(frame, times, layout)
    keys, codes = _keys(frame, times, layout, likely or spare)
    series = _series_names(keys, codes)
    choices = _choices(series, likely)
    found = best_matches(wanted, [parts for parts, _, _ in choices]) if wanted else list(range(len(choices)))
    if wanted and (not found or not _is_exact(wanted, choices[found[0]][0])):
        extra = _choices(series, spare)
        more = best_matches(wanted, [parts for parts, _, _ in extra])
        if more and (not found or _is_exact(wanted, extra[more[0]][0][-1:])):
            found, choices = [len(choices) + at for at in more], [*choices, *extra]
    if wanted and not found:
        # A name that picks a zone out of a larger download must also fit a file of that zone alone.
        sole = [column.text(0)[:100] for column in frame.columns if _is_key(column, layout) and column not in keys]
        found = best_matches(wanted, [(*sole, *parts) for parts, _, _ in choices])
    if wanted and not found and len(choices) == 1 and _is_mentioned(wanted, frame):
        found = [0]
    if not choices:
        raise _no_prices(frame, spare)

    def label(at: int) -> str:
        parts, _, column = choices[at]
        return SEPARATOR.join(parts[:-1] if keys and likely == [column] else parts)

    if len(found) != 1:
        raise _which(
            wanted, [label(at) for at in (found or range(len(choices)))[:MOST_CHOICES]], len(found), len(choices)
        )
    _, code, column = choices[found[0]]
    others = [label(at) for at in range(min(len(choices), MOST_CHOICES + 1)) if at != found[0]][:MOST_CHOICES]
    name = label(found[0]) if others else _only_name(frame, layout)
    frame = frame.keep(codes == code)
    return Selection(frame, frame.columns[column.position], name, others)


def best_matches(wanted: str, choices: Sequence[Sequence[str]]) -> list[int]:
    """The choices that fit `wanted` most closely: in whole, by whole parts, by whole words, or by any letters."""
    text = folded(wanted)
    asked, asked_words, letters = set(text.split(SEPARATOR)), set(words(text).split()), _letters(text)
    names = [[folded(part) for part in parts] for parts in choices]
    tests: tuple[Callable[[list[str]], bool], ...] = (
        lambda parts: text in (SEPARATOR.join(parts), SEPARATOR.join(parts[:-1])),
        lambda parts: text in parts or asked <= set(parts),
        lambda parts: any(part.startswith(f"{text} ") and part[len(text) + 1] in "[(" for part in parts),
        lambda parts: text in SEPARATOR.join(parts),
        lambda parts: bool(asked_words) and all(_has_word(" ".join(parts), word) for word in asked_words),
        lambda parts: bool(letters) and letters in map(_letters, parts),
    )
    for test in tests:
        if found := [at for at, parts in enumerate(names) if test(parts)]:
            return found
    return []


def _has_word(name: str, word: str) -> bool:
    """A number must stand alone: `sequence 1` is not `DK1 / Sequence 2`."""
    return word in (words(name).split() if word.isdigit() else name)


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text)).translate(_STROKED)


def _is_exact(wanted: str, parts: Sequence[str]) -> bool:
    return folded(parts[-1]) in (folded(wanted), folded(wanted).split(SEPARATOR)[-1])


def _choices(series: list[tuple[str, ...]], columns: list[Column]) -> list[tuple[tuple[str, ...], int, Column]]:
    """Each series in each column: the parts of its name, its code, and the column."""
    if len(series) * len(columns) > _MOST_SERIES:
        columns = columns[: max(_MOST_SERIES // len(series), 1)]
    labels = [column.label.removeprefix("entryPerArea.") for column in columns]
    labels = [
        f"{label} (column {column.position + 1})" if labels.count(label) > 1 else label
        for label, column in zip(labels, columns, strict=True)
    ]
    named = list(zip(labels, columns, strict=True))
    return [((*parts, label), code, column) for code, parts in enumerate(series) for label, column in named]


def _is_key(column: Column, layout: Layout) -> bool:
    return any(matching(pattern, [column]) for pattern in layout.keys or (_KEY_NAME,))


def _counts_rows(column: Column) -> bool:
    head = column.cells[:10].to_pylist()
    return len(head) > 2 and head in ([str(first + at) for at in range(len(head))] for first in (0, 1))


def _keys(frame: Frame, times: TimeColumns, layout: Layout, prices: list[Column]) -> tuple[list[Column], Ints]:
    """The columns that tell series apart, and a code from 0 for each row's series."""
    keys: list[Column] = []
    codes = np.zeros(len(frame), dtype=np.int64)
    for pattern in layout.keys or (_KEY_NAME,):
        for column in matching(pattern, frame.columns):
            if (
                column not in prices
                and (finer := _split(codes, column, skip_blanks=not layout.keys)).max() > codes.max()
            ):
                keys, codes = [*keys, column], finer
    if keys and layout.keys:
        # The zone or node is part of each name even where only its kind varies.
        keys = list(dict.fromkeys([*matching(layout.keys[0], frame.columns), *keys]))
    if layout.keys or not times.dated:
        return keys, codes

    free = [column for column in frame.columns if column.position not in times.positions and column not in prices]
    free = [column for column in free if column.kind is Kind.TEXT or re.search(r"\bid\b", column.words)]
    if not free:
        return keys, codes
    moments = _combined(frame.places.sheets, codes)
    for at in times.positions:
        moments = _split(moments, frame.columns[at])
    for column in free[:20]:
        # A repeated hour is a few rows, while a second series repeats nearly all.
        if moments.max() + 1 > 0.8 * len(frame):
            break
        finer, series = _split(moments, column), _split(codes, column)
        if finer.max() + 1 > 1.2 * (moments.max() + 1) and series.max() < len(frame) / 2:
            keys, codes, moments = [*keys, column], series, finer
    return keys, codes


def _split(codes: Ints, column: Column, skip_blanks: bool = False) -> Ints:
    """`codes` made finer by a column. A unit that is blank in unpublished rows does not make a second series."""
    texts, finer = distinct(column.cells)
    if len(texts) == 1 or (skip_blanks and len(texts) == 2 and "" in texts.to_pylist()):
        return codes
    return _combined(codes, finer)


def _combined(first: Ints, second: Ints) -> Ints:
    return distinct(pa.array(first * (second.max() + 1) + second))[1]


def _series_names(keys: list[Column], codes: Ints) -> list[tuple[str, ...]]:
    if not keys:
        return [()]
    if codes.max() >= _MOST_SERIES:
        raise invalid("file", f"holds more than {_MOST_SERIES:,} zones or nodes; keep only those that you need")
    firsts = np.unique(codes, return_index=True)[1]
    texts = (pc.utf8_slice_codeunits(key.cells.take(firsts), 0, 100).to_pylist() for key in keys)
    return [tuple(printable(part) or "(blank)" for part in parts) for parts in zip(*texts, strict=True)]


def _only_name(frame: Frame, layout: Layout) -> str | None:
    keys = matching(layout.keys[0], frame.columns) if layout.keys else []
    return printable(keys[0].text(0)[:100]) or None if keys else None


def _is_mentioned(wanted: str, frame: Frame) -> bool:
    """Whether a file of one series names it anywhere, so that `select` is not silently ignored."""
    texts = [column.text(0)[:200] for column in frame.columns if column.kind is Kind.TEXT]
    empty = [column.name for column in frame.columns if column.kind is Kind.MISSING and "|" in column.name]
    return bool(best_matches(wanted, [(text,) for text in (*texts, *empty, *frame.notes, frame.origin.label)]))


def _which(wanted: str | None, labels: list[str], matches: int, total: int) -> InvalidInput:
    count = matches or total
    listed = ", ".join(labels[:20]) + (f" and {count - 20:,} more" if count > 20 else "")
    if wanted is None:
        return invalid("select", f"the file holds {total:,} series; pass select with one of: {listed}", labels)
    problem = f"fits {matches:,} series" if matches else "fits no series with prices in the file"
    return invalid("select", f"{shown(wanted)} {problem}; pass one of: {listed}", labels)


def _no_prices(frame: Frame, spare: list[Column]) -> InvalidInput:
    if spare:
        labels = [column.label for column in spare[:MOST_CHOICES]]
        return invalid(
            "select",
            f"no column holds prices by its name; pass select to read one of: {', '.join(labels[:20])}",
            labels,
        )
    names = ", ".join(shown(column.label) for column in frame.columns[:10])
    return invalid("file", f"has no prices: no column of numbers stands beside the times among {names}")
