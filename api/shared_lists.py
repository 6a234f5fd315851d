"""The long lists that a sweep's members share. Each is checked value by value once, and not again for each member."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ess_dispatch.arrays import Floats
from ess_dispatch.errors import InvalidInput
from ess_dispatch.models.packing import LONGEST_INLINE_LIST
from ess_dispatch.schema.request import JobRequest
from ess_dispatch.schema.validation import validate

# A section, a field, and the id() of the list in it.
_Place = tuple[str, str, int]


class _Checked(list[float]):
    """A list that numpy takes without reading it value by value."""

    def __init__(self, values: list[float]) -> None:
        self._array = np.array(values, dtype=np.float64)
        super().__init__(self._array.tolist())
        # All that the request's model asks of a list whose values have passed.
        self.summary = [self[0], float(self._array.min()), float(self._array.max())]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self._array, dtype=dtype)


class SharedLists:
    def __init__(self) -> None:
        # Each list is kept beside its id(), so that no other object can come to have it.
        self._passed: dict[_Place, list[float]] = {}
        self._checked = functools.lru_cache(maxsize=32)(lambda place: _Checked(self._passed[place]))

    def validate(self, data: dict[str, Any]) -> JobRequest:
        """As `validate(JobRequest, data)`."""
        lists = dict(_long_lists(data))
        known: dict[str, dict[str, _Checked]] = {}
        for place in lists.keys() & self._passed.keys():
            known.setdefault(place[0], {})[place[1]] = self._checked(place)
        summaries = {
            section: data[section] | {name: values.summary for name, values in fields.items()}
            for section, fields in known.items()
        }
        try:
            request = validate(JobRequest, data | summaries)
        except InvalidInput:
            if not known:
                raise
            return validate(JobRequest, data)  # so that the error names the right period
        self._passed |= lists
        whole = {section: getattr(request, section).model_copy(update=fields) for section, fields in known.items()}
        return request.model_copy(update=whole) if whole else request


def _long_lists(data: dict[str, Any]) -> Iterator[tuple[_Place, list[float]]]:
    for section, fields in data.items():
        if isinstance(fields, dict):
            for name, value in fields.items():
                if isinstance(value, list) and len(value) > LONGEST_INLINE_LIST and isinstance(value[0], int | float):
                    yield (section, name, id(value)), value
