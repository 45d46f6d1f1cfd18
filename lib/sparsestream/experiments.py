"""In a clone, leads `sparsestream.experiments` to its files in notebooks/support.

Git leaves the `__pycache__` folders of an older version in experiments/, and Python would take that
for the package. A module goes before such a folder; and a wheel's real package goes before this.
"""

from pathlib import Path

__path__ = [str(Path(__file__).parents[2] / "notebooks" / "support")]
