"""All singular values of T at one frequency, for a few inputs. Each vector is a row.

The method is one-sided Jacobi (Hestenes, 1958). LAPACK's SVD cannot start from the last call's
singular vectors, which are nearly right already, and so would repeat most of the work.
"""

import math

from scnd_bullwhip.compiling.kernels import inner, kernel, squared
from scnd_bullwhip.formulations.adjoint.propagation import Coupling, Modes, backward, forward
from scnd_bullwhip.network.arrays import Complexes, Floats

NEGLIGIBLE = 1e-9
"""A singular value with less weight than this, relative to the largest, gets no adjoint pass."""


@kernel
def _rotate(first: Complexes, second: Complexes, cosine: float, sine: complex) -> None:
    for k in range(len(first)):
        a, b = first[k], second[k]
        first[k] = cosine * a - sine.conjugate() * b
        second[k] = sine * a + cosine * b


@kernel
def _orthogonalize(basis: Complexes, images: Complexes, energy: Floats) -> None:
    """Turn ``basis`` until its ``images`` under T are orthogonal: one-sided Jacobi."""
    # A cap on the sweeps. Near the answer each sweep squares the error, so few are needed.
    for _ in range(12):
        largest_turn = 0.0
        for p in range(len(basis)):
            for q in range(p):
                overlap = inner(images[p], images[q])
                size = math.sqrt(squared(overlap))
                # A smaller overlap changes no singular value visibly.
                if size > 1e-9 * (energy[p] + energy[q]):
                    skew = (energy[q] - energy[p]) / (2 * size)
                    tangent = math.copysign(1, skew) / (abs(skew) + math.sqrt(1 + skew * skew))
                    cosine = 1 / math.sqrt(1 + tangent * tangent)
                    sine = overlap * (cosine * tangent / size)
                    _rotate(images[p], images[q], cosine, sine)
                    _rotate(basis[p], basis[q], cosine, sine)
                    energy[p] -= tangent * size
                    energy[q] += tangent * size
                    largest_turn = max(largest_turn, abs(tangent))
        if largest_turn < 1e-3:  # radians; the next sweep would turn by about its square
            break


@kernel
def exact_height(
    coupling: Coupling,
    nodal: Complexes,
    basis: Complexes,
    power: float,
    relevant_above: float,
    modes: Modes,
) -> tuple[float, int]:
    """log(Σ σ^(2·power))/(2·power), and how many ``modes`` were filled in for its gradient.

    ``basis`` is left at the right singular vectors, so the next call has little to turn.
    Each mode is a pair of singular vectors, with its adjoint of equation (28). None is filled in
    if the result is below ``relevant_above``.
    """
    orders, adjoint, weight = modes
    energy = weight  # until the end it holds the squared singular values
    for mode in range(len(basis)):
        forward(coupling, nodal, basis[mode], orders[mode])
        energy[mode] = inner(orders[mode], orders[mode]).real
    if power != 1:  # a plain sum of squares is the same in any basis
        _orthogonalize(basis, orders, energy)
    largest, total = 0.0, 0.0
    for mode in range(len(basis)):
        largest = max(largest, energy[mode])
    for mode in range(len(basis)):
        weight[mode] = (max(energy[mode], 1e-300) / largest) ** (power - 1)
        total += weight[mode] * inner(orders[mode], orders[mode]).real
    height = (math.log(largest) + math.log(total / largest) / power) / 2
    if not height > relevant_above:
        return height, 0
    for mode in range(len(basis)):
        weight[mode] = weight[mode] / total if weight[mode] > NEGLIGIBLE else 0.0
        if weight[mode]:
            backward(coupling, nodal, orders[mode], adjoint[mode])
    return height, len(basis)
