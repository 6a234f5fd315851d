"""Check requests against the model, the stored series and the service's limits, and put them in their stored form."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ess_dispatch.api.context import Service
from ess_dispatch.api.shared_lists import SharedLists
from ess_dispatch.config.settings import PREFIX
from ess_dispatch.errors import invalid
from ess_dispatch.horizon.resolve import Horizon, check_storage, filled_market, horizon_of
from ess_dispatch.models.packing import LONGEST_INLINE_LIST, PackedArrays, pack_arrays
from ess_dispatch.models.series import load_prices
from ess_dispatch.schema.fields import Section
from ess_dispatch.schema.request import JobRequest, Market
from ess_dispatch.series import PriceSeries


@dataclass(frozen=True)
class _Prices:
    """The costly part of a request, checked: its market and backtest."""

    given: tuple[Any, Any]
    sections: dict[str, Section | None]
    horizon: Horizon
    stored: dict[str, Any]


class Admission:
    """Admits the requests of one submission. Those in a row that share their market's object share its checks."""

    def __init__(self, service: Service, owner: int) -> None:
        self._service, self._owner = service, owner
        self._load_series = functools.lru_cache(maxsize=8)(self._series)
        self._last: _Prices | None = None
        self._shared = SharedLists()
        self._packed: dict[int, tuple[Any, PackedArrays]] = {}

    @property
    def lists(self) -> list[PackedArrays]:
        """The long lists that the admitted requests refer to."""
        return list({packed.digest: packed for _, packed in self._packed.values()}.values())

    def admit(self, data: dict[str, Any]) -> dict[str, Any]:
        """The request as it is stored, with its defaults filled in. Raises InvalidInput."""
        self._check_lengths(data)
        given = data.get("market"), data.get("backtest")
        if self._last and self._last.given[0] is given[0] and self._last.given[1] is given[1]:
            request = self._shared.validate(data | self._last.sections)
        else:
            request = self._shared.validate(data)
            self._last = self._prices(request, given)
        check_storage(request.storage, self._last.horizon.timeline)
        return {
            "name": request.name,
            "tags": request.tags,
            "storage": self._stored(request.storage.with_defaults(), data["storage"]),
            **self._last.stored,
            "solver": request.solver.model_dump() | {"time_limit_s": self._time_limit(request)},
        }

    def _prices(self, request: JobRequest, given: tuple[Any, Any]) -> _Prices:
        series = {
            name: prices for each in request.series_ids.values() for name, prices in self._load_series(each).items()
        }
        horizon = horizon_of(request, series)
        self._check_periods(f"market.{next(iter(request.market.prices))}", len(horizon.timeline))
        market: Market = filled_market(request.market, horizon)
        stored = {"market": self._stored(market, given[0])}
        if backtest := request.backtest:
            commit_hours = backtest.commit_hours or backtest.window_hours
            stored["backtest"] = self._stored(backtest, given[1]) | {"commit_hours": commit_hours}
        return _Prices(given, {"market": request.market, "backtest": request.backtest}, horizon, stored)

    def _series(self, series_id: str) -> dict[str, PriceSeries]:
        with self._service.database.read() as connection:
            return load_prices(connection, self._owner, [series_id])

    def _stored(self, section: Section, given: dict[str, Any]) -> dict[str, Any]:
        long = {
            name: value for name, value in given.items() if isinstance(value, list) and len(value) > LONGEST_INLINE_LIST
        }
        references = {name: {"array": self._pack(values)} for name, values in long.items()}
        return section.model_dump(mode="json", exclude_none=True, exclude=set(long)) | references

    def _pack(self, values: list[float]) -> str:
        # The list is kept beside its id(), so that no other object can come to have it.
        if id(values) not in self._packed:
            self._packed[id(values)] = values, pack_arrays(values=np.array(values, dtype=np.float64))
        return self._packed[id(values)][1].digest

    def _check_lengths(self, data: dict[str, Any]) -> None:
        """Refuse an overlong list before any work is spent on its values."""
        for section in ("storage", "market", "backtest"):
            if isinstance(fields := data.get(section), dict):
                for name, value in fields.items():
                    if isinstance(value, list):
                        self._check_periods(f"{section}.{name[:80]}", len(value))

    def _check_periods(self, path: str, periods: int) -> None:
        if periods > (most := self._service.settings.max_periods):
            raise invalid(path, f"has {periods:,} periods; the limit is {most:,} ({PREFIX}MAX_PERIODS)")

    def _time_limit(self, request: JobRequest) -> float:
        asked, most = request.solver.time_limit_s, self._service.settings.max_time_limit_s
        if asked > most and "time_limit_s" in request.solver.model_fields_set:
            raise invalid("solver.time_limit_s", f"is {asked:g}; the limit is {most:g} ({PREFIX}MAX_TIME_LIMIT_S)")
        return min(asked, most)
