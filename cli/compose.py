"""Make a request from files and flags."""

import json
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ess_dispatch.cli.flags import FLAG_OF_FIELD, READ_FIELDS
from ess_dispatch.errors import FieldError, InvalidInput, invalid
from ess_dispatch.schema.request import PRICE_FIELDS, JobRequest, Market
from ess_dispatch.schema.strict_json import parse_json
from ess_dispatch.schema.validation import field_paths, unknown_name

# Reads price files with the given options, and returns the id under which a request can name them.
Store = Callable[[Sequence[Path], Mapping[str, str]], str]

_REQUEST_KEY = re.compile(rb'"(storage|market|base|jobs)"\s*:\s*[\[{]')
_PRICE_PATHS = (*(f"market.{name}" for name in PRICE_FIELDS), "backtest.forecast")
_TEXT_PATHS = ("name", "market.currency", "market.timezone", "market.start", "market.from", "market.until")


@dataclass
class Composer:
    """`flags` holds the text of those that were given, by field path."""

    flags: Mapping[str, str]
    store: Store

    def __post_init__(self) -> None:
        self._read_options = {name: text for name, text in self.flags.items() if name in READ_FIELDS}
        self._has_read_a_file = False

    def request(self, sources: Sequence[str], name: str | None, tags: Sequence[str]) -> dict[str, Any]:
        document, prices = split_sources(sources)
        return self.over(document, prices, name, tags)

    def over(
        self, document: dict[str, Any], prices: Sequence[str], name: str | None, tags: Sequence[str]
    ) -> dict[str, Any]:
        """`document` with the prices and the flags laid over it."""
        for section in ("storage", "market"):
            document.setdefault(section, {})  # so that an error names the missing field, which has a flag
        if prices:
            _set(document, "market.price", self._series_id(prices))
            document.setdefault("name", Path(prices[0]).name.encode(errors="replace").decode()[:200])
        for path, text in self.flags.items():
            if path not in READ_FIELDS:
                _set(document, path, self._value(path, text))
        if not self._has_read_a_file:
            self._give_read_options_to_the_market(document)
        return document | {key: value for key, value in (("name", name), ("tags", list(tags))) if value}

    def sweep(self, varied: Sequence[str]) -> dict[str, list[Any]]:
        """The values of each `--vary FIELD=A,B,C`, by field path."""
        sweep = {}
        for each in varied:
            name, _, values = each.partition("=")
            if not values:
                raise invalid("--vary", f"write a field and its values, such as capacity_mwh=1,2,4, not {each!r}")
            if (path := _full_path(name)) in sweep:
                raise invalid("--vary", f"{path} is given twice; put all its values in one, with commas between")
            listed = parse_json(f"[{values}]".encode()) if values[0] in '[{"' else None
            sweep[path] = listed or [self._value(path, text.strip()) for text in values.split(",")]
        return sweep

    def _value(self, path: str, text: str) -> Any:
        """Text that is no number stays text, for validation to accept or to name."""
        if path in _TEXT_PATHS:
            return text
        if text.startswith(("[", "{")):
            return _parse(text.encode(errors="replace"), path)
        if path in _PRICE_PATHS:
            try:
                return self._series_id([text])
            except InvalidInput as error:  # it may be one file among several
                raise InvalidInput([FieldError(e.field, f"{text}: {e.message}") for e in error.errors]) from None
        try:
            return float(text)
        except ValueError:
            return None if text.lower() in ("none", "null") else text

    def _series_id(self, sources: Sequence[str]) -> str:
        if len(sources) == 1 and _is_series_id(sources[0]):
            return sources[0]
        self._has_read_a_file = True
        return self.store([Path(source) for source in sources], self._read_options)

    def _give_read_options_to_the_market(self, document: dict[str, Any]) -> None:
        for name, text in self._read_options.items():
            if name not in Market.model_fields:
                raise invalid(name, "says how to read a price file, and none was given")
            _set(document, f"market.{name}", self._value(f"market.{name}", text))


def split_sources(sources: Sequence[str]) -> tuple[dict[str, Any], list[str]]:
    """The JSON request among the sources, if there is one, and the rest: price files, or a series' id."""
    documents, prices = [], []
    for source in sources:
        if source == "-":
            documents.append(_parse(sys.stdin.buffer.read(), "standard input"))
        elif not _is_series_id(source) and (content := _content_if_request(Path(source))):
            documents.append(_parse(content, source))
        else:
            prices.append(source)
    if len(documents) > 1:
        raise invalid("", "give one JSON request; `ess-dispatch sweep` takes a file that lists several as `jobs`")
    if documents and not isinstance(documents[0], dict):
        raise invalid("", "a request must be a JSON object")
    return (documents[0] if documents else {}), prices


def _content_if_request(path: Path) -> bytes | None:
    """A JSON file may be a request or a publisher's prices. Only a request has these keys."""
    content = path.read_bytes()
    text = content.decode(json.detect_encoding(content), errors="replace").encode()
    return content if text.lstrip().startswith((b"{", b"[", b"/")) and _REQUEST_KEY.search(text) else None


def _parse(content: bytes, source: str) -> Any:
    try:
        return parse_json(content)
    except InvalidInput as error:
        raise InvalidInput([FieldError(source, each.message) for each in error.errors]) from None


def _is_series_id(source: str) -> bool:
    return re.fullmatch(r"ser_[0-9a-f]+", source) is not None


def _set(document: dict[str, Any], path: str, value: Any) -> None:
    section, name = path.split(".")
    if not isinstance(document.get(section) or {}, dict):
        raise invalid(section, f"must be an object, for {FLAG_OF_FIELD.get(path, 'the prices')} to go in")
    document[section] = (document.get(section) or {}) | {name: value}


def _full_path(name: str) -> str:
    """`capacity-mwh` and `capacity_mwh` both stand for `storage.capacity_mwh`."""
    name = name.strip().removeprefix("--").replace("-", "_")
    paths = field_paths(JobRequest)
    by_leaf = {path.rpartition(".")[2]: path for path in paths if path.count(".") == 1}
    if name in paths or name in by_leaf:
        return by_leaf.get(name, name)
    known = paths if "." in name and get_close_matches(name, paths) else list(by_leaf)
    raise invalid("--vary", f"{name}: {unknown_name(name, known)}")
