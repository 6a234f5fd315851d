"""Other people's data lives beside the checkout, never in it. Tests that need it are skipped without it."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not (SHARED / "cases").is_dir(), reason="no real market data in ../shared")
