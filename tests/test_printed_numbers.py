import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

from printed_numbers import agree


@pytest.mark.parametrize(
    "stored, near, far",
    [
        ("SER 37 dB", "SER 36 dB", "SER 35 dB"),
        ("0.3 to 2.9.", "0.4 to 2.8.", "0.3 to 3.1."),
        ("-0.0", "0.1", "0.2"),
        ("+0.1", "+0.2", "-0.1"),
        ("0.1", "0.11", "0.12"),
        ("1.0e-03", "9.9e-04", "1.2e-03"),
        ("12,000 samples", "11,999 samples", "13,000 samples"),
        ("<td>9.9</td>", "<td>10.0</td>", "<td>NaN</td>"),
        ("96%", "97%", "98%"),
    ],
)
def test_a_number_may_move_by_one_unit_of_its_last_digit(stored, near, far):
    assert agree(stored, near) and agree(near, stored)
    assert not agree(stored, far) and not agree(far, stored)


@pytest.mark.parametrize(
    "stored, fresh",
    [
        ("same: True 1", "same: False 1"),
        ("yall1", "yall2"),
        ("0.3.0", "0.3.1"),
        ("2024-03-01", "2024-03-02"),
        ("1 2", "1 2 3"),
        ("a 1", "a  1"),
        ("9 dB\n", "10 dB"),
        ("9 steps", "10 stops"),
    ],
)
def test_other_text_must_stay(stored, fresh):
    assert not agree(stored, fresh)


def test_a_wider_number_may_move_the_columns_of_a_table():
    stored, fresh = (pd.DataFrame({"a": [x, 1.0], "b": [2, 3]}).to_string() for x in (9.9, 10.0))
    assert len(stored) < len(fresh) and agree(stored, fresh)


def test_nbval_passes_rounding_and_fails_a_real_change(tmp_path):
    """Under the project's own settings for pytest."""
    stored = [new_output("stream", name="stdout", text="SER 37 dB\n")]
    cells = [
        new_code_cell(f"print({text!r})", outputs=stored, execution_count=1)
        for text in ("SER 36 dB", "SER 35 dB", "SNR 37 dB")
    ]
    nbformat.write(new_notebook(cells=cells), tmp_path / "a.ipynb")
    settings = Path(__file__).parents[1] / "pyproject.toml"
    options = ["-c", settings, "--rootdir", ".", "-q", "--nbval", "--nbval-current-env", "a.ipynb"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *options], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.startswith(".FF ") and done.stdout.count("mismatch") >= 2, done.stdout
