"""The files, readings and series in one call's requests, each stored once."""

import hashlib
from collections.abc import Callable
from typing import Any

from ess_dispatch.errors import invalid
from ess_dispatch.horizon.curves import values_of
from ess_dispatch.horizon.sources import Kind, Source
from ess_dispatch.schema.resources import Series
from ess_dispatch.series import PowerSeries, PriceSeries


class Uploads:
    def __init__(self, upload: Callable[..., Series]) -> None:
        self._upload = upload
        self._ids: dict[Any, str] = {}

    def to_id(self, source: Source, kind: Kind) -> str:
        """A reading keeps its own kind, so that the service can say when it stands in the wrong field."""
        if (source, kind) not in self._ids:
            key = _content(source) if isinstance(source, PriceSeries | PowerSeries) else (source, kind)
            if key not in self._ids:
                try:
                    stored = self._upload(source, kind=None if isinstance(key, bytes) else kind)
                except OSError as error:
                    forms = "a number, a list, a timetable, a series' id or a file's path"
                    raise invalid("", f"cannot read {str(source)[:200]!r}: {error.strerror}; give {forms}") from None
                self._ids[key] = stored.id
            self._ids[source, kind] = self._ids[key]
        return self._ids[source, kind]


def _content(series: PriceSeries | PowerSeries) -> bytes:
    """A pandas Series becomes a new object in each request that holds it."""
    timeline = series.timeline
    facts = type(series).__name__, timeline.start, timeline.timezone, getattr(series, "currency", None)
    return hashlib.sha256(repr(facts).encode() + timeline.step_minutes.tobytes() + values_of(series).tobytes()).digest()
