"""Read price files as markets publish them and people save them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ess_dispatch.prices.reader import PriceFile, read_prices

__all__ = ["PriceFile", "read_prices"]

# Loaded on first use, so that importing the options costs no numpy or Arrow.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.reader"), name)
