"""Small plants from the literature, with the answers that their sources give.

X is the solution of the Riccati equation, and K a gain for u = -Kx.
"""

import numpy as np


def _vehicle_string(vehicles):
    """The states are each vehicle's speed and, between them, the gaps."""
    n = 2 * vehicles - 1
    speeds = np.arange(0, n, 2)
    gaps = np.arange(1, n, 2)

    A = np.zeros((n, n))
    A[speeds, speeds] = -1
    A[gaps, gaps - 1] = 1
    A[gaps, gaps + 1] = -1
    return {
        "A": A,
        "B": np.eye(n)[:, speeds],
        "Q": np.diag(10.0 * (np.arange(n) % 2)),
        "R": np.eye(vehicles),
        "state_owner": np.arange(n) // 2,
        "input_owner": np.arange(vehicles),
    }


PUBLISHED = {
    # Hung and MacFarlane, Multivariable Feedback: A Quasi-Classical Approach, 1982.
    "batch_reactor": {
        "A": [
            [1.38, -0.2077, 6.715, -5.676],
            [-0.5814, -4.29, 0, 0.675],
            [1.067, 4.273, -6.654, 5.893],
            [0.048, 4.273, 1.343, -2.104],
        ],
        "B": [[0, 0], [5.679, 0], [1.136, -3.146], [1.136, 0]],
    },
    # Benner, Laub and Mehrmann, A Collection of Benchmark Examples for the Numerical Solution of
    # Algebraic Riccati Equations I (CAREX), 1995. The names have the examples' numbers in SLICOT.
    "carex_1_1_double_integrator": {
        "A": [[0, 1], [0, 0]],
        "B": [[0], [1]],
        "Q": [[1, 0], [0, 2]],
        "R": [[1]],
        "X": [[2, 1], [1, 2]],
    },
    "carex_1_2_uncontrollable": {
        "A": [[4, 3], [-4.5, -3.5]],
        "B": [[1], [-1]],
        "Q": [[9, 6], [6, 4]],
        "R": [[1]],
        "X": (1 + np.sqrt(2)) * np.array([[9, 6], [6, 4]]),
    },
    "carex_1_3_l1011_aircraft": {
        "A": [
            [0, 1, 0, 0],
            [0, -1.89, 0.39, -5.53],
            [0, -0.034, -2.98, 2.43],
            [0.034, -0.0011, -0.99, -0.21],
        ],
        "B": [[0, 0], [0.36, -1.6], [-0.95, -0.032], [0.03, 0]],
        "Q": [
            [2.313, 2.727, 0.688, 0.023],
            [2.727, 4.271, 1.148, 0.323],
            [0.688, 1.148, 0.313, 0.102],
            [0.023, 0.323, 0.102, 0.083],
        ],
        "R": np.eye(2),
    },
    "carex_3_1_vehicle_string": _vehicle_string(20),
    # The example on MATLAB's reference page for lqr, to its four decimals.
    "cart_pendulum_mathworks": {
        "A": [[0, 1, 0, 0], [0, -0.1, 3, 0], [0, 0, 0, 1], [0, -0.5, 30, 0]],
        "B": [[0], [2], [0], [5]],
        "Q": np.diag([1, 0, 1, 0]),
        "R": [[1]],
        "K": [[-1, -1.7559, 16.9145, 3.2274]],
        "X": [
            [1.5346, 1.2127, -3.2274, -0.6851],
            [1.2127, 1.5321, -4.5626, -0.964],
            [-3.2274, -4.5626, 26.5487, 5.2079],
            [-0.6851, -0.964, 5.2079, 1.0311],
        ],
    },
    # Tabuada, Event-Triggered Real-Time Scheduling of Stabilizing Control Tasks, 2007.
    "tabuada_2007": {"A": [[0, 1], [-2, 3]], "B": [[0], [1]], "K": [[-1, 4]]},
}
