"""Where the files that ship with stormstock are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries these folders inside the package; a checkout keeps them beside it.
_ROOT = _PACKAGE if (_PACKAGE / "sql").is_dir() else _PACKAGE.parent

DATA = _ROOT / "data"
DEPLOYMENTS = _ROOT / "deployments"
SQL = _ROOT / "sql"
