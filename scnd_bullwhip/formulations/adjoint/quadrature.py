"""The same smooth maximum of singular values for many inputs, without forming T.

Optimizing makes dozens of singular values tie, so following a few leading vectors fails. With a
fixed probe z of random phases, zᴴ(TᴴT)ᵖz weighs every one of them, and is smooth and repeatable.
About √p Lanczos steps give it, and its gradient, as a Gauss quadrature (Golub and Meurant, 2010).
SciPy's Lanczos routines give eigenpairs, not this sum, and cannot be called from a kernel.
"""

import math

import numpy as np

from scnd_bullwhip.compiling.kernels import inner, kernel
from scnd_bullwhip.formulations.adjoint.propagation import Coupling, Modes, backward, forward
from scnd_bullwhip.network.arrays import Complexes, Floats

ESTIMATE_STEPS = 5
"""Lanczos steps after which a frequency far below the peak is given up. Found by trial."""
ESTIMATE_ERROR = 0.25
"""Nepers by which log σ̄ is assumed to be above that estimate at most. Found by trial."""
NEGLIGIBLE = 1e-4
"""A mode with less weight than this is left out of the gradient. Found by trial."""


def lanczos_steps(input_count: int, power: float) -> int:
    # The error falls like inputs·exp(−4·steps²/power). The 12 and the cap were found by trial.
    needed = math.sqrt(power * (12 + math.log(input_count))) / 2
    return min(math.ceil(needed) + 1, input_count, 32)


@kernel
def _ritz(diagonal: Floats, off_diagonal: Floats, steps: int) -> tuple[Floats, Floats]:
    # The eigenpairs of the Lanczos matrix give the nodes and weights of the quadrature.
    tridiagonal = np.zeros((steps, steps))
    for k in range(steps):
        tridiagonal[k, k] = diagonal[k]
        if k:
            tridiagonal[k, k - 1] = tridiagonal[k - 1, k] = off_diagonal[k - 1]
    return np.linalg.eigh(tridiagonal)


@kernel
def _combine(mix: Floats, rows: Complexes, combined: Complexes) -> None:
    for k in range(len(combined)):
        combined[k] = 0
    for step in range(len(mix)):
        for k in range(len(combined)):
            combined[k] += complex(mix[step] * rows[step, k].real, mix[step] * rows[step, k].imag)


@kernel
def probed_height(
    coupling: Coupling,
    nodal: Complexes,
    probe: Complexes,
    power: float,
    relevant_above: float,
    krylov: tuple[Complexes, Complexes],
    modes: Modes,
) -> tuple[float, int]:
    """log(zᴴ(TᴴT)^power z)/(2·power), and how many ``modes`` were filled in for its gradient."""
    inputs, size = coupling.inputs, len(probe)
    images, adjoints = krylov
    diagonal, off_diagonal = np.zeros(len(images)), np.zeros(len(images))
    vector, previous = np.empty(size, np.complex128), np.zeros(size, np.complex128)
    for k in range(size):
        vector[k] = probe[k] * (1 / math.sqrt(size))
    for step in range(len(images)):
        forward(coupling, nodal, vector, images[step])
        backward(coupling, nodal, images[step], adjoints[step])
        diagonal[step] = inner(images[step], images[step]).real
        for k in range(size):
            removed = diagonal[step] * vector[k] + off_diagonal[step - 1] * previous[k]
            previous[k] = coupling.weight[k] * adjoints[step, inputs[k]].conjugate() - removed
        vector, previous = previous, vector
        length = off_diagonal[step] = math.sqrt(inner(vector, vector).real)
        if not length < np.inf:
            return np.inf, 0
        if length < 1e-10 * diagonal[step]:  # no new direction is left, so the sum is exact
            break
        for k in range(size):
            vector[k] *= 1 / length
        if step + 1 == ESTIMATE_STEPS and relevant_above > -np.inf:
            estimate = math.log(_ritz(diagonal, off_diagonal, step + 1)[0][-1]) / 2
            if estimate + ESTIMATE_ERROR < relevant_above:
                return estimate, 0

    steps = step + 1
    values, vectors = _ritz(diagonal, off_diagonal, steps)
    largest, total = values[-1], 0.0
    powers = np.empty(steps)
    for i in range(steps):
        values[i] = max(values[i] / largest, 1e-30)
        powers[i] = values[i] ** power
        total += vectors[0, i] ** 2 * powers[i]
    height = (math.log(largest) + math.log(size * total) / power) / 2
    if not height > relevant_above:
        return height, 0

    # The derivative of a matrix power is its divided differences, which have a low rank.
    differences = np.empty((steps, steps))
    for i in range(steps):
        for j in range(steps):
            gap = values[i] - values[j]
            slope = (
                (powers[i] - powers[j]) / gap if abs(gap) > 1e-9 else power * powers[i] / values[i]
            )
            differences[i, j] = vectors[0, i] * vectors[0, j] * slope / (power * total)
    strengths, directions = np.linalg.eigh(differences)
    orders, adjoint, weight = modes
    count, mix = 0, np.empty(steps)
    for r in range(steps):
        if abs(strengths[r]) > NEGLIGIBLE:
            for k in range(steps):
                mix[k] = 0
                for i in range(steps):
                    mix[k] += vectors[k, i] * directions[i, r]
            _combine(mix, images, orders[count])
            _combine(mix, adjoints, adjoint[count])
            weight[count] = strengths[r] / largest
            count += 1
    return height, count
