"""The frequency response of a design: T_i and G_i at each firm, and the network matrix T."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from scnd_bullwhip.evaluation.firm import Loops, Rules, used_lanes
from scnd_bullwhip.evaluation.lanczos import largest_eigenvalues
from scnd_bullwhip.evaluation.propagation import MOST_DENSE_FIRMS, Coupling
from scnd_bullwhip.network.arrays import Complexes, Floats, Indices
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import refuse
from scnd_bullwhip.network.network import Network

ENTRIES_AT_ONCE = 400_000
"""Complex numbers in one working array, 6 MB. Found by trial."""
MOST_DENSE_INPUTS = 24
"""With more demand nodes than this, Lanczos is faster than forming T."""


class Response:
    """Responses at any frequencies. ``lead_time`` replaces the design's, for what-if questions."""

    def __init__(self, network: Network, design: Design, lead_time: Floats | None = None) -> None:
        if lead_time is None:
            lead_time = network.lanes.delay(design.shortening)
        self.network = network
        self.gain = design.gain
        self.loops = loops = Loops.of(network, design.share, lead_time)
        self.used_lanes = used_lanes(network, design.share)
        self.rules = Rules.of(network, design, loops.mean_delay)
        self.coupling = self.peak_coupling = Coupling(network.topology, design.share)
        if network.bill is not None:
            self.peak_coupling = Coupling(network.topology, design.share, as_in_peak=True)
        self.inputs, self._weight = network.demand.markets, network.demand.weight
        # Real lead times are mostly whole days, so few exponentials serve many lanes.
        kind = loops.delay + 1j / loops.delays.shape
        _, self._distinct_lanes, column = np.unique(kind, return_index=True, return_inverse=True)
        mix = sparse.csr_array((loops.share, (loops.owner, column)))
        self._mix = mix.toarray() if len(self.gain) <= MOST_DENSE_FIRMS else mix

    def arrivals(self, omega: Floats) -> Complexes:
        """W⁰, by firm and frequency."""
        delayed = self.loops.delays.response(omega, self._distinct_lanes[:, None])
        return (self._mix @ delayed.view(float)).view(complex)

    def most_arrivals(self, omega: Floats) -> Floats:
        """Σ w·|φ|, which bounds |W⁰|. In continuous time it never rises with ω."""
        return self._mix @ abs(self.loops.delays.response(omega, self._distinct_lanes[:, None]))

    def orders(self, omega: Floats) -> Complexes:
        """T_i, from a firm's demand to its orders, by firm and frequency."""
        return self.rules.orders(omega, self.arrivals(omega))

    def inventory(self, omega: Floats) -> Complexes:
        """G_i, from a firm's demand to its inventory, by firm and frequency."""
        return self.rules.inventory(omega, self.arrivals(omega))

    def matrix(self, omega: Floats) -> Complexes:
        """T, by frequency, firm and demand node."""
        scaled, log_scale = self._columns(self.orders(omega), self.inputs)
        return scaled * np.exp(log_scale)[:, None, None]

    def log_sigma(self, omega: Floats, log_peak: float = -np.inf) -> Floats:
        """log σ̄(T). Values 3 dB or more under ``log_peak`` may be only rough."""
        return np.concatenate(
            [self.log_sigma_of(nodal, log_peak) for nodal in self.nodal_in_chunks(omega)]
        )

    def nodal_in_chunks(self, omega: Floats) -> Iterator[Complexes]:
        """`orders` for as many frequencies at a time as keep the memory small."""
        columns = len(self.inputs) if len(self.inputs) <= MOST_DENSE_INPUTS else 1
        width = max(len(self.gain) * columns, len(self._distinct_lanes))
        # A pass has a fixed cost for each tier, which more frequencies at once must pay for.
        size = max(ENTRIES_AT_ONCE // width, 8, min(self.network.topology.tier[-1] // 8, 128))
        return (self.orders(omega[k : k + size]) for k in range(0, len(omega), size))

    def log_sigma_of(self, nodal: Complexes, log_peak: float = -np.inf) -> Floats:
        if len(self.inputs) > MOST_DENSE_INPUTS:
            known = np.exp(min(2 * log_peak, 700))
            squares = largest_eigenvalues(self._gram(nodal), len(self.inputs), len(nodal.T), known)
            return np.log(squares) / 2
        matrix, log_scale = self._columns(nodal, self.inputs)
        gram = matrix.conj().transpose(0, 2, 1) @ matrix
        return np.log(np.linalg.eigvalsh(gram)[:, -1]) / 2 + log_scale

    def log_energy(self, omega: Floats) -> Floats:
        """log ‖T‖_F², a few columns at a time."""
        parts = []
        for nodal in self.nodal_in_chunks(omega):
            total = np.full(nodal.shape[1], -np.inf)
            size = max(1, ENTRIES_AT_ONCE // nodal.size)
            for k in range(0, len(self.inputs), size):
                matrix, log_scale = self._columns(nodal, self.inputs[k : k + size])
                energy = (matrix.real**2 + matrix.imag**2).sum(axis=(1, 2))
                total = np.logaddexp(total, np.log(energy) + 2 * log_scale)
            parts.append(total)
        return np.concatenate(parts)

    def worst_pattern(self, omega: float) -> Complexes:
        """The unit demand pattern that T amplifies most, its largest entry real and positive."""
        nodal, size = self.orders(np.array([omega])), len(self.inputs)
        if size <= MOST_DENSE_INPUTS:
            matrix = self._columns(nodal, self.inputs)[0][0]
            pattern = np.linalg.eigh(matrix.conj().T @ matrix)[1][:, -1]
        else:
            from scipy.sparse.linalg import LinearOperator, eigsh

            apply, only = self._gram(nodal), np.array([0])
            gram = LinearOperator((size, size), lambda v: apply(only, v[:, None]), dtype=complex)
            start = np.random.default_rng(0).normal(size=size).astype(complex)
            pattern = eigsh(gram, k=1, v0=start, tol=1e-8)[1][:, 0]
        return pattern * np.exp(-1j * np.angle(pattern[abs(pattern).argmax()]))

    def _columns(self, nodal: Complexes, inputs: Indices) -> tuple[Complexes, Floats]:
        signal = np.zeros((*nodal.shape, len(inputs)), complex)
        signal[inputs, :, np.arange(len(inputs))] = self._weight[inputs, None]
        log_scale = self.peak_coupling.forward(nodal, signal)
        return signal.transpose(1, 0, 2), log_scale

    def _gram(self, nodal: Complexes) -> Callable[[Indices, Complexes], Complexes]:
        """Multiplication by TᴴT, which never forms T."""
        weight = self._weight[self.inputs, None]

        def apply(which: Indices, vectors: Complexes) -> Complexes:
            chosen = nodal if len(which) == nodal.shape[1] else nodal[:, which]
            signal = np.zeros((*chosen.shape, 1), complex)
            signal[self.inputs, :, 0] = weight * vectors
            if self.peak_coupling.forward(chosen, signal).any():
                raise refuse(
                    f"the peak is above 1,000 dB, too much to find for {len(vectors):,} inputs",
                    f"Keep demand at {MOST_DENSE_INPUTS} nodes or fewer, or study fewer tiers",
                    self.network.edge_table.file,
                )
            self.peak_coupling.backward(chosen, signal)
            return np.multiply(signal[self.inputs, :, 0], weight)

        return apply
