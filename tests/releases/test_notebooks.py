"""People copy notebooks. So each released one must run on today's library."""

from pathlib import Path

import papermill
import pytest
from history import HAS_HISTORY, distinct_notebooks, needs_history

pytestmark = needs_history

SMALL = {  # by a notebook's number
    "00": {"blocks": 12},
    "02": {"trials": 1},
    "03": {"compression": [2, 4], "length": 2048, "trials": 1},
    "04": {"length": 2048},
    "05": {"length": 2048},
    "06": {"length": 2048},
    "08": {"length": 2048},
    "10": {"compression": [4]},
    "12": {"blocks": 12, "corrupt": [0.02], "saturated": [0.1]},
}


@pytest.mark.parametrize(
    "release, path", distinct_notebooks() if HAS_HISTORY else [(None, None)], ids=str
)
def test_a_released_notebook_runs(release, path, project):
    parameters = SMALL.get(Path(path).name[:2], {})
    done = papermill.execute_notebook(path, "out.ipynb", parameters, progress_bar=False)
    code = [cell for cell in done.cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in code)
    assert any(cell.outputs for cell in code[3:])  # after the parameters and the imports
