"""The example files that come with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent

# A wheel holds them inside the package, a checkout beside it.
CONFIG = _PACKAGE / "config" if (_PACKAGE / "config").is_dir() else _PACKAGE.parent / "config"
FULL_BENCH = CONFIG / "bench.toml"
