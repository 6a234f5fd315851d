"""How requests and per-period tables are packed for storage. No SQL here: the solver process uses it too."""

import functools
import hashlib
import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from ess_dispatch import __version__
from ess_dispatch.arrays import Floats
from ess_dispatch.horizon.resolve import Horizon, horizon_of
from ess_dispatch.schema.request import JobRequest
from ess_dispatch.schema.result import Stage
from ess_dispatch.schema.validation import validate
from ess_dispatch.series import PriceSeries
from ess_dispatch.table import Table, from_parquet

# Shorter lists stay in the request's JSON, where SQL can read them.
LONGEST_INLINE_LIST = 100
# These follow from the request. Stored again with every job of a sweep, they would be most of its size.
INPUT_COLUMNS = ("period", "start", "hours", "buy_price", "sell_price", "kappa")


@dataclass(frozen=True)
class PackedArrays:
    digest: str
    parquet: bytes


def pack_arrays(**columns: Floats) -> PackedArrays:
    """Columns as Parquet, with a digest of their values that does not depend on the Parquet writer."""
    digest = hashlib.sha256()
    for name, values in columns.items():
        digest.update(name.encode() + values.astype("<f8").tobytes())
    return PackedArrays(digest.hexdigest(), _parquet(pa.table(columns)))


def pack_solved(table: Table) -> bytes:
    """A schedule or diagnostics table without its input columns."""
    return _parquet(table.to_arrow().select([name for name in table.columns if name not in INPUT_COLUMNS]))


def unpack_solved(parquet: bytes, inputs: Mapping[str, Any]) -> Table:
    solved = from_parquet(parquet).to_arrow()
    return Table({**inputs, **dict(zip(solved.column_names, solved.columns, strict=True))})


def _parquet(table: pa.Table) -> bytes:
    sink = io.BytesIO()
    pyarrow.parquet.write_table(table, sink, compression="zstd", use_dictionary=["case"], write_statistics=False)
    return sink.getvalue()


@dataclass(frozen=True)
class PackedStage:
    """A finished stage, ready to store. `cycling` has period, κ, z and z̄ for each period with z > 0."""

    stage: Stage
    diagnostics: bytes
    cycling: dict[str, list[Any]]
    ended_at: datetime


def pack_stage(stage: Stage, diagnostics: Table) -> PackedStage:
    cycles = np.flatnonzero(diagnostics["z_mw"] > 0)
    cycling = {name: diagnostics[name][cycles].tolist() for name in ("period", "kappa", "z_mw", "z_max_mw")}
    return PackedStage(stage, pack_solved(diagnostics), cycling, datetime.now(UTC))


def array_fields(document: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    """The section, field and digest of each list that a stored request keeps apart."""
    for section in ("storage", "market", "backtest"):
        for name, value in (document.get(section) or {}).items():
            if isinstance(value, dict) and "array" in value:
                yield section, name, value["array"]


@functools.cache
def reader_mark() -> str:
    """Stands for the requests that this code can read. It changes with the version, and with the request's model."""
    model = json.dumps([__version__, JobRequest.model_json_schema()], sort_keys=True)
    return hashlib.sha256(model.encode()).hexdigest()[:12]


@dataclass(frozen=True)
class StoredRequest:
    """A request as it is stored, with the arrays and the series that it names."""

    document: dict[str, Any]
    arrays: dict[str, bytes]
    series: dict[str, PriceSeries]

    def whole(self) -> dict[str, Any]:
        """The request with its long lists back in place, fit to submit again."""
        whole = dict(self.document)
        for section, name, digest in array_fields(self.document):
            whole[section] = whole[section] | {name: from_parquet(self.arrays[digest])["values"].tolist()}
        return whole

    def read(self) -> JobRequest:
        """Raises InvalidInput for a request that only a later version can read."""
        return validate(JobRequest, self.whole())

    def open(self, request: JobRequest | None = None) -> tuple[JobRequest, Horizon]:
        request = request or self.read()
        return request, horizon_of(request, self.series)
