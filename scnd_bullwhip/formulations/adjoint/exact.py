"""The smooth norm with none of the solvers' short cuts: no frequency or singular value is skipped.

At each frequency LAPACK gives the singular vectors, and one adjoint pass for each of them gives the
gradient theorem's terms, (27) and (28).
"""

import numpy as np
from scipy.special import logsumexp, softmax

from scnd_bullwhip.formulations.adjoint.derivatives import Adjoint
from scnd_bullwhip.formulations.adjoint.firm import Partials, empty_responses, no_partials, respond
from scnd_bullwhip.formulations.adjoint.objective import Grid, ks_gradient
from scnd_bullwhip.formulations.adjoint.propagation import Coupling, forward
from scnd_bullwhip.formulations.grids import Sampling
from scnd_bullwhip.network.arrays import Complexes, Floats


def exact_norm(
    adjoint: Adjoint, sampling: Sampling, share: Floats, delay: Floats, gain: Floats, times: Floats
) -> tuple[float, Partials]:
    """What `SmoothNorm` estimates."""
    lanes, power = adjoint.lanes(share, delay), sampling.power
    rules, coupling = adjoint.rules(lanes, gain, times), adjoint.coupling(lanes)
    responses, first = empty_responses(lanes), np.zeros(1, np.intp)
    heights, slopes = np.zeros(len(sampling.frequencies)), []
    for k, omega in enumerate(sampling.frequencies):
        respond(omega, lanes, rules, responses)
        columns = _columns(coupling, responses.nodal, len(gain))
        _, sigma, vectors = np.linalg.svd(columns.T, full_matrices=False)
        relative = sigma / sigma[0]
        heights[k] = np.log(sigma[0]) + np.log((relative ** (2 * power)).sum()) / (2 * power)
        # The height has the gradient of the plain energy of these inputs, with the inputs held.
        inputs = np.ascontiguousarray([vectors.conj() * relative[:, None] ** (power - 1)])
        alone = Grid(np.array([omega]), np.zeros(1), 2.0, 1.0, False, np.zeros(1))
        slopes.append(no_partials(len(share), len(gain)))
        ks_gradient(
            lanes,
            rules,
            adjoint.peak_routing,
            coupling,
            alone,
            first,
            inputs,
            None,
            len(sigma),
            slopes[-1],
        )

    terms = np.exp(heights) if sampling.of_sigma else heights
    exponents = sampling.rho * terms + sampling.log_weights
    weights = softmax(exponents) * (terms if sampling.of_sigma else 1)  # equation (26)
    by_share, by_delay, *by_firm = (weights @ np.array(part) for part in zip(*slopes, strict=True))
    partials = Partials(by_share[adjoint.rank], by_delay[adjoint.rank], *by_firm)
    return float(logsumexp(exponents) / sampling.rho), partials


def _columns(coupling: Coupling, nodal: Complexes, firm_count: int) -> Complexes:
    """Those of T, as rows."""
    columns = np.zeros((len(coupling.inputs), firm_count + 1), complex)
    for demand, orders in zip(np.eye(len(columns), dtype=complex), columns, strict=True):
        forward(coupling, nodal, demand, orders)
    return columns
