"""Reweighted updates (Fedorov et al. 2018), and sparse KL on the sphere (Leplat et al. 2021)."""

from collections.abc import Iterator

import numpy as np
from constraints import FLOOR, MOST_STEPS, parts, start
from scipy.optimize import nnls

TAU = 0.1


def slopes(w: np.ndarray, strength: float, power: int = 1) -> np.ndarray:
    return power * strength * (TAU + 1) / (TAU + w**power)


def scipy_nnls(x: np.ndarray, rank: int) -> Iterator[np.ndarray]:
    basis = np.ascontiguousarray(x[:rank].T)
    yield np.array([nnls(basis, row)[0] for row in x])


def reweighted(x: np.ndarray, rank: int, power: int, inner: int) -> Iterator[None]:
    h = x[:rank]
    cross, gram = x @ h.T, h @ h.T
    w = np.ones_like(cross)
    while True:
        o = slopes(w, 1e-4, power)
        for _ in range(inner):
            fitted = (w @ h) @ h.T if rank > 2 * x.shape[1] else w @ gram
            w = np.maximum(w * cross / (fitted + (o if power == 1 else o * w)), FLOOR)
        yield


def snmf(x: np.ndarray, rank: int, both: bool) -> Iterator[None]:
    w, h = start(x, rank)
    strength = 1e-3 * float(np.square(x).sum()) / len(x)
    while True:
        c, d = parts(x, w, h, 2, False)
        h = np.maximum(h * c / (d + slopes(h, strength) if both else d), FLOOR)
        if not both:
            lengths = np.linalg.norm(h, axis=1)
            h, w = h / lengths[:, None], w * lengths
        c, d = parts(x, w, h, 2, True)
        w = np.maximum(w * c / (d + slopes(w, strength)), FLOOR)
        yield


def sphere(x: np.ndarray, rank: int) -> Iterator[None]:
    w, h = start(x, rank)
    h /= np.linalg.norm(h, axis=1, keepdims=True)
    while True:
        c, d = parts(x, w, h, 1, True)
        w = np.maximum(w * c / (d + 0.05), FLOOR)
        c, v = parts(x, w, h, 1, False)
        s, mu = h * c, np.zeros_like(v)
        for _ in range(MOST_STEPS):
            root = np.sqrt(v * v + 8 * mu * s)
            h = 2 * s / (v + root)
            excess = np.maximum((h * h).sum(1, keepdims=True) - 1, 0)
            if excess.max() < 1e-6:
                break
            mu = mu + excess / (4 * h**3 / root).sum(1, keepdims=True)
        lengths = np.linalg.norm(h, axis=1)
        h, w = np.maximum(h / lengths[:, None], FLOOR), w * lengths
        yield
