"""The search for outliers, against a trial of every candidate by the docstring's formula."""

import math

import numpy as np
import pytest

from sparsestream.beyond.faults.outliers import FEWEST_KEPT, wider_than_the_rest


def shortest_description(squares, parts, floor, penalty):
    m, order = len(squares), np.argsort(squares)
    most = m - FEWEST_KEPT
    candidates = [(order[-k:], math.comb(m, k)) for k in range(1, min(most, m // 3) + 1)]
    candidates += [
        (range(i, i + k), m * m / 2) for k in range(1, most + 1) for i in range(m - k + 1)
    ]
    best, least = np.zeros(m, bool), parts * m * np.log(max(squares.mean(), floor))
    for rows, choices in candidates:
        mask = np.isin(np.arange(m), rows)
        narrow = max(squares[~mask].mean(), floor)
        variances = np.where(mask, max(squares[mask].mean(), narrow), narrow)
        length = parts * np.log(variances).sum() + 2 * np.log(choices) + penalty
        if length < least:
            best, least = mask, length
    return best


@pytest.mark.parametrize("parts", [1, 2])
def test_the_outliers_have_the_shortest_description(parts):
    rng, counts = np.random.default_rng(parts), []
    for m in rng.integers(9, 30, 60):
        squares, count = rng.standard_normal(m) ** 2, rng.integers(m - 4)
        rows = np.arange(count) + rng.integers(5) if m % 2 else rng.choice(m, count // 3)
        squares[rows] *= 10 ** rng.uniform(0, 4)
        found = wider_than_the_rest(parts, 0.3, 3.0, 3.0, squares)
        np.testing.assert_array_equal(found, shortest_description(squares, parts, 0.3, 3.0))
        counts.append(found.sum())
    assert min(counts) == 0 and max(counts) > 10
