"""Connected components. To import SciPy's or networkx's would take longer than most solves."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfvlc_opt.support.arrays import Ints


def component_labels(joined: NDArray[Any]) -> Ints:
    """[node]: its component, where a nonzero `joined` [i, k] joins i and k both ways.

    Components are numbered from 0 in the order of their first nodes.
    """
    joined = (joined != 0) | (joined.T != 0)
    labels = np.full(len(joined), -1)
    count = 0
    for node in range(len(joined)):
        if labels[node] < 0:
            reached = np.array([node])
            while len(reached):
                labels[reached] = count
                reached = np.flatnonzero(joined[reached].any(axis=0) & (labels < 0))
            count += 1
    return labels
