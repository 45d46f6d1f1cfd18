"""In a clone, leads `sparsestream.experiments` to its files in notebooks/support.

A wheel has those files as a real package of this name, which Python takes before this module.
"""

from pathlib import Path

__path__ = [str(Path(__file__).parents[2] / "notebooks" / "support")]
