"""Multiplicative updates under sum-to-one constraints (Leplat, Gillis and Idier 2021)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

FLOOR = 1e-15
MOST_STEPS = 100


def start(x: Any, rank: int) -> tuple[np.ndarray, np.ndarray]:
    random = np.random.default_rng(0)
    w = random.random((x.shape[0], rank)).astype(x.dtype)
    h = random.random((rank, x.shape[1])).astype(x.dtype)
    return w / w.sum(1, keepdims=True), h * x.dtype.type(2 * x.mean())


def kl_ratio(x: Any, w: np.ndarray, h: np.ndarray) -> Any:
    if not scipy.sparse.issparse(x):
        return x / (w @ h)
    rows = np.repeat(w, np.diff(x.indptr), axis=0)
    fitted = np.einsum("ij,ij->i", rows, np.ascontiguousarray(h.T).take(x.indices, axis=0))
    return scipy.sparse.csr_matrix((x.data / fitted, x.indices, x.indptr), x.shape)


def parts(
    x: Any, w: np.ndarray, h: np.ndarray, beta: float, of_weights: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient's negative and positive parts."""
    if beta == 2:
        return (x @ h.T, w @ (h @ h.T)) if of_weights else (w.T @ x, (w.T @ w) @ h)
    if beta == 1:
        p = kl_ratio(x, w, h)
        return (p @ h.T, h.sum(1)[None, :]) if of_weights else (w.T @ p, w.sum(0)[:, None])
    y = w @ h
    q = np.sqrt(y) if beta == 1.5 else 1 / np.sqrt(y) if beta == 0.5 else y ** (beta - 1)
    p = x * q / y
    return (p @ h.T, q @ h.T) if of_weights else (w.T @ p, w.T @ q)


def on_simplex(y: np.ndarray, c: np.ndarray, d: np.ndarray, beta: float) -> np.ndarray:
    """Newton's method on each row's multiplier, from the right."""
    level = d - d.min(1, keepdims=True) if beta <= 1 else 0
    if beta <= 1:
        mu = (level - c * y ** (2 - beta)).min(1, keepdims=True)
    else:
        mu = (d * y ** (1 - beta) - c * y ** (2 - beta)).min(1, keepdims=True)
    for _ in range(MOST_STEPS):
        if beta <= 1:
            gap = level - mu
            new = y * (c / gap) ** (1 / (2 - beta))
            growth = new / gap / (2 - beta)
        elif beta == 1.5:
            root = np.sqrt(mu * mu + 4 * c * d)
            new = y * ((mu + root) / (2 * d)) ** 2
            growth = 2 * new / root
        else:
            new = y * np.maximum(c + mu, 0) / d
            growth = (new > 0) * y / d
        total = new.sum(1, keepdims=True)
        if np.abs(total - 1).max() < 1e-5:
            break
        mu = mu - (total - 1) / growth.sum(1, keepdims=True)
    return np.maximum(new / total, FLOOR)


def simplex_mu(x: np.ndarray, rank: int, beta: float) -> Iterator[None]:
    w, h = start(x, rank)
    while True:
        w = on_simplex(w, *parts(x, w, h, beta, True), beta)
        c, d = parts(x, w, h, beta, False)
        h = np.maximum(h * (c / d) ** min(1, 1 / (2 - beta) if beta < 1 else 1), FLOOR)
        yield


def constrained_components(x: Any, rank: int) -> Iterator[None]:
    w, h = start(x, rank)
    h /= h.sum(1, keepdims=True)
    while True:
        c, d = parts(x, w, h, 1, True)
        w = np.maximum(w * c / d, FLOOR)
        h = on_simplex(h, *parts(x, w, h, 1, False), 1)
        yield
