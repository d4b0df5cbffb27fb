"""The forward function of four-cell.toml."""

import numpy as np
from numpy.typing import NDArray


def travel_times(velocities: NDArray[np.float64], rays: NDArray[np.float64]) -> NDArray[np.float64]:
    """Samples × rays. A ray is its x, y and z, followed by its length in each cell."""
    return (1 / velocities) @ rays[:, 3:].T
