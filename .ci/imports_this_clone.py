"""Succeeds if this Python would import sparsestream from the clone that holds this file."""

import sys
from importlib.util import find_spec
from pathlib import Path

ours = Path(__file__).resolve().parents[1] / "lib" / "sparsestream" / "__init__.py"
found = find_spec("sparsestream")
sys.exit(not (found and found.origin and ours.samefile(found.origin)))
