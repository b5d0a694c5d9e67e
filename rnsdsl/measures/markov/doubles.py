"""A graph's rates as a sparse matrix of doubles."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array

from rnsdsl.ir.chains import Array, Graph
from rnsdsl.measures.markov.weights import Unsolved

Matrix: TypeAlias = "csr_array[np.float64, tuple[int, int]]"


def rate_matrix(graph: Graph) -> Matrix:
    rates = np.array([float(rate) for rate in graph.rates])[graph.codes]
    if len(rates) and not (rates.min() > 1e-140 and rates.max() < 1e140):
        raise Unsolved("its rates are beyond the range of doubles")
    return csr_array((rates, (graph.sources, graph.targets)), shape=(graph.size, graph.size))


def without_diagonal(matrix: Matrix) -> Matrix:
    entries = matrix.tocoo()
    kept = (entries.row != entries.col) & (entries.data > 0)
    return csr_array((entries.data[kept], (entries.row[kept], entries.col[kept])), shape=matrix.shape)


def leaving_rates(rates: Matrix) -> Array:
    return np.asarray(rates.sum(axis=1))
