"""Where the grammar and the bundled models are."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
# A wheel holds them inside the package; a checkout holds them beside it.
_ROOT = _PACKAGE if (_PACKAGE / "grammars").is_dir() else _PACKAGE.parent

GRAMMAR = _ROOT / "grammars" / "rns.lark"
MODELS = _ROOT / "models"
LIBRARY = MODELS / "library"
