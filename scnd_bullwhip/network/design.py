"""What the package chooses: shares, shortenings and gains."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from scnd_bullwhip.network.arrays import Floats, read_only
from scnd_bullwhip.network.errors import refuse
from scnd_bullwhip.network.network import Network


@dataclass(frozen=True, eq=False)
class Design:
    """A choice for every lane and every ordering node. Immutable.

    Parameters
    ----------
    share, shortening
        One entry for each row of ``network.edges``.
    gain
        One entry for each of ``network.ordering_nodes``.
    """

    share: Floats
    shortening: Floats
    gain: Floats

    def __post_init__(self) -> None:
        for name in ("share", "shortening", "gain"):
            try:
                values = np.array(getattr(self, name), dtype=float)
            except (TypeError, ValueError):
                values = np.array(np.nan)
            if values.ndim != 1 or not np.isfinite(values).all() or (values < 0).any():
                raise refuse(f"the design's {name} is not usable", "List finite numbers, 0 or more")
            object.__setattr__(self, name, read_only(values))
        if not self.gain.all():
            raise refuse("a gain of the design is 0", "Give gains above 0")


def design_tables(network: Network, design: Design) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The network's edges and nodes with the design filled in: an instance again."""
    edges = network.edges.assign(share=design.share, shortening=design.shortening)
    nodes = network.nodes
    firms = pd.Index(network.ordering_nodes)
    nodes["gain"] = nodes["node"].map(pd.Series(design.gain, firms))
    if network.firms.beta.any():  # a gain means nothing apart from the beta it was set for
        beta = nodes["node"].map(pd.Series(network.firms.beta, firms))
        nodes["beta"] = beta.fillna(nodes["beta"]) if "beta" in nodes else beta
    return edges, nodes
