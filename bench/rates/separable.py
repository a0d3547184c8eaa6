"""The iterative rules of separable NMF in plain NumPy."""

from collections.abc import Iterator
from itertools import count

import numpy as np
import scipy.sparse


def spa(x: np.ndarray, rank: int, rng: np.random.Generator | None = None) -> list[int]:
    """With a generator, one run of RandSPA."""
    lengths = np.einsum("ij,ij->i", x, x) if rng is None else None
    basis = np.zeros((0, x.shape[1]), x.dtype)
    anchors = []
    for _ in range(rank):
        if rng is not None:
            q = np.linalg.qr(rng.standard_normal((x.shape[1], rank + 1), x.dtype))[0]
            q[:, 1:] /= 1.5**0.5
            along = x @ (q - basis.T @ (basis @ q))
            lengths = np.einsum("ij,ij->i", along, along)
        anchors.append(int(lengths.argmax()))
        v = x[anchors[-1]]
        for _ in range(2):
            v = v - basis.T @ (basis @ v)
        basis = np.vstack([basis, v / np.linalg.norm(v)])
        if rng is None:
            lengths -= (x @ basis[-1]) ** 2
    return anchors


def fit_weights(x: np.ndarray, anchors: list[int]) -> float:
    """The loss, less a constant, by coordinate descent from clipped least squares."""
    h = x[anchors]
    gram, cross = h @ h.T, h @ x.T
    w = np.maximum(np.linalg.solve(gram, cross), 0)
    for _ in range(200):
        before = w.copy()
        for c in range(len(anchors)):
            w[c] = np.maximum(w[c] + (cross[c] - gram[c] @ w) / gram[c, c], 0)
        if np.linalg.norm(w - before) <= 1e-4 * np.linalg.norm(w):
            break
    return float(np.vdot(w, gram @ w / 2 - cross))


def rand_spa(x: np.ndarray, rank: int) -> Iterator[float]:
    rng = np.random.default_rng(0)
    while True:
        yield fit_weights(x, spa(x, rank, rng))


def wolfe_atwood(y: np.ndarray, u: np.ndarray, tolerance: float) -> np.ndarray:
    k = y.shape[1]
    for step in count():
        if step % 100 == 0:
            inverse = np.linalg.inv((y.T * u) @ y)
            w = np.einsum("ij,ij->i", y @ inverse, y)
        p, q = w.argmax(), np.where(u > 0, w, np.inf).argmin()
        if max(w[p] - k, k - w[q]) <= tolerance * k:
            break
        j = p if w[p] - k >= k - w[q] else q
        low = -u[j] / (1 - u[j])
        tau = low if w[j] <= 1 else max(low, (w[j] - k) / (k * (w[j] - 1)))
        z = inverse @ y[j]
        c = tau / (1 - tau + tau * w[j])
        w = (w - c * (y @ z) ** 2) / (1 - tau)
        inverse = (inverse - c * np.outer(z, z)) / (1 - tau)
        u = (1 - tau) * u
        u[j] = 0 if tau == low else u[j] + tau
    return u


def prec_spa(x: np.ndarray, rank: int) -> Iterator[float]:
    values, vectors = np.linalg.eigh(x.T @ x)
    y = x @ (vectors[:, -rank:] / np.sqrt(values[-rank:]))
    u = np.zeros(len(y))
    u[spa(y, rank)] = 1 / rank
    while True:
        rounded = y @ np.linalg.cholesky(np.linalg.inv(rank * (y.T * u) @ y))
        squares = np.einsum("ij,ij->i", rounded, rounded)
        if squares.max() <= 1 + 1e-6:
            break
        size = max(np.count_nonzero(u) + rank, rank * (rank + 3) // 2)
        active = np.argpartition(np.where(u > 0, -np.inf, -squares), size)[:size]
        u[active] = wolfe_atwood(y[active], u[active], 5e-7)
    yield fit_weights(x, spa(rounded, rank))


def merit(x: np.ndarray | scipy.sparse.csr_matrix, rank: int) -> Iterator[None]:
    """C is sparse and the gradient is formed in blocks, so that memory is linear here too."""
    n, block, mu = x.shape[0], 256, 1e-5
    sparse = scipy.sparse.issparse(x)
    squares = float(x.multiply(x).sum() if sparse else np.vdot(x, x))
    strength = 0.05 * squares / n**0.5 / rank
    c = scipy.sparse.csr_matrix((n, n), dtype=x.dtype)
    for t in count():
        top = c.max(axis=0).toarray().ravel()
        powers, at_zero = np.exp((c.data - top[c.indices]) / mu), np.exp(-top / mu)
        totals = (n - c.getnnz(axis=0)) * at_zero + np.bincount(c.indices, powers, n)
        bias = (strength * at_zero / totals).astype(x.dtype)
        listed = strength * powers / totals[c.indices] - bias[c.indices]
        rows = np.repeat(np.arange(n), np.diff(c.indptr))
        residual = c @ x - x
        vertices = np.empty(n, int)
        for first in range(0, n, block):
            part = residual[first : first + block]
            gradient = (x @ part.T.toarray()).T if sparse else part @ x.T
            gradient += bias
            own = slice(c.indptr[first], c.indptr[min(first + block, n)])
            gradient[rows[own] - first, c.indices[own]] += listed[own]
            vertices[first : first + block] = gradient.argmin(axis=1)
        alpha = 2 / (t + 2)
        step = (np.full(n, alpha, x.dtype), vertices, np.arange(n + 1))
        c = (1 - alpha) * c + scipy.sparse.csr_matrix(step, shape=(n, n))
        yield
