import numpy as np
import pytest


@pytest.fixture
def lasso():
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((40, 100)), np.zeros(100)
    x[:8] = rng.standard_normal(8)
    y = A @ x + 0.05 * rng.standard_normal(40)
    return A, y, rng.uniform(0.5, 1.5, 100)
