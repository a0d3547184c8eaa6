"""The update rules of the volume models in plain NumPy.

Both factors have a row per sample or feature.
No rule evaluates its objective, which nonneg does at every iteration.
"""

from collections.abc import Callable, Iterator
from math import sqrt

import numpy as np
import scipy.sparse

Array = np.ndarray
Map = Callable[[Array], Array]
WEIGHT = 10.0


def orthant(z: Array) -> Array:
    return np.maximum(z, 0)


def simplex_rows(z: Array) -> Array:
    counts = np.arange(1, z.shape[1] + 1, dtype=z.dtype)
    theta = ((np.cumsum(np.sort(z, axis=1)[:, ::-1], axis=1) - 1) / counts).max(
        axis=1, keepdims=True
    )
    return np.maximum(z - theta, 0)


def simplex_columns(z: Array) -> Array:
    return simplex_rows(z.T).T


def l1_ball(z: Array) -> Array:
    sizes = np.abs(z)
    return np.where(sizes.sum(axis=1, keepdims=True) > 1, np.sign(z) * simplex_rows(sizes), z)


def norm(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvalsh(matrix)).max())


def inverse(gram: Array, delta: float) -> Array:
    return np.linalg.inv(gram + delta * np.eye(len(gram), dtype=gram.dtype))


def draw(x: Array, rank: int) -> tuple[Array, Array]:
    random = np.random.default_rng(0)
    w, h = (random.random((size, rank), dtype=x.dtype) for size in x.shape)
    return simplex_rows(w), h


class Loss:
    """Half the squared error in the factor that goes with the rows of x. NaN is a gap."""

    def __init__(self, x: Array) -> None:
        gaps = np.isnan(x)
        self.mask = (~gaps).astype(x.dtype, order="C") if gaps.any() else None
        self.x = np.ascontiguousarray(np.nan_to_num(x))

    def gradient(self, other: Array) -> Map:
        if self.mask is None:
            gram, cross = other.T @ other, self.x @ other
            return lambda z: z @ gram - cross

        def masked(z: Array) -> Array:
            residual = z @ other.T
            residual *= self.mask
            residual -= self.x
            return residual @ other

        return masked


class Titan:
    def __init__(self, x: Array, z: Array, project: Map, capped: bool = True) -> None:
        self.loss, self.project, self.capped = Loss(x), project, capped
        self.z = self.old = project(z)
        self.alpha, self.lipschitz = 1.0, 0.0

    def turn(
        self, other: Array, steps: int, delta: float | None = None, l1: float = 0, l2: float = 0
    ) -> None:
        gradient, gram = self.loss.gradient(other), other.T @ other
        lipschitz = norm(gram) + l2
        for _ in range(steps):
            alpha = (1 + sqrt(1 + 4 * self.alpha**2)) / 2
            if delta:
                curvature = WEIGHT * inverse(self.z.T @ self.z, delta)
                lipschitz = norm(gram + curvature)
            beta = (self.alpha - 1) / alpha
            if self.capped:
                beta = min(beta, 0.9999 * sqrt(self.lipschitz / lipschitz))
            point = self.z + beta * (self.z - self.old)
            slope = gradient(point)
            if delta:
                slope += point @ curvature
            if l1 or l2:
                slope += l2 * point if l2 else l1
            self.old, self.z = self.z, self.project(point - slope / lipschitz)
            self.alpha, self.lipschitz = alpha, lipschitz


class AdaptiveGradient:
    def __init__(self, z: Array, project: Map, lipschitz: float) -> None:
        self.project = project
        self.last, self.z = z, project(0.99 * z)
        self.point = self.z + 1e-3
        self.rate, self.convexity, self.rate_growth, self.convexity_growth = (
            1 / lipschitz,
            lipschitz,
            1e9,
            1e9,
        )

    def turn(self, gradient: Map, steps: int) -> Array:
        old = gradient(self.last)
        for _ in range(steps):
            slope = gradient(self.point)
            d, e = float(np.linalg.norm(self.point - self.last)), float(np.linalg.norm(slope - old))
            rate, convexity = self.rate, self.convexity
            if d > 0 and e > 0:
                rate = min(rate * sqrt(1 + self.rate_growth / 2), d / (2 * e))
                convexity = min(convexity * sqrt(1 + self.convexity_growth / 2), e / (2 * d))
            self.rate_growth, self.convexity_growth = rate / self.rate, convexity / self.convexity
            z, q = self.project(self.point - rate * slope), sqrt(rate * convexity)
            self.last, self.point = self.point, z + (1 - q) / (1 + q) * (z - self.z)
            self.z, self.rate, self.convexity, old = z, rate, convexity, slope
        return self.z


def bounded(x: Array, rank: int, steps: int, ball: bool = False) -> Iterator[None]:
    w0, h0 = draw(x, rank)
    lower, upper = np.nanmin(x, axis=0)[:, None], np.nanmax(x, axis=0)[:, None]
    w = Titan(x, w0, l1_ball if ball else simplex_rows)
    h = Titan(x.T, h0, lambda z: np.minimum(np.maximum(z, lower), upper))
    while True:
        h.turn(w.z, steps)
        w.turn(h.z, steps)
        yield


def min_volume(x: Array, rank: int, steps: int, method: str = "minvol") -> Iterator[None]:
    w0, h0 = draw(x, rank)
    on_weights = {"minvol-ridge": {"l2": 1e-3}, "minvol-l1": {"l1": 1e-3}}.get(method, {})
    w = Titan(x, w0 * h0.sum(axis=0), orthant, method == "minvol")
    h = Titan(
        x.T, h0 / h0.sum(axis=0), orthant if on_weights else simplex_columns, method == "minvol"
    )
    while True:
        h.turn(w.z, steps, delta=1e-3)
        w.turn(h.z, steps, **on_weights)
        yield


def min_volume_kl(x: Array, rank: int, steps: int) -> Iterator[None]:
    w, h = draw(x, rank)
    w, h = (w + 0.1) * h.sum(axis=0), h / h.sum(axis=0)

    sparse = scipy.sparse.issparse(x)
    rows = np.repeat(np.arange(x.shape[0]), np.diff(x.indptr)) if sparse else None

    def ratio() -> Array:
        if sparse:
            fitted = np.einsum("ij,ij->i", w.take(rows, axis=0), h.take(x.indices, axis=0))
            return scipy.sparse.csr_matrix((x.data / fitted, x.indices, x.indptr), shape=x.shape)
        fitted = w @ h.T
        return np.divide(x, fitted, out=fitted)

    while True:
        for _ in range(steps):
            w *= ratio() @ h / h.sum(axis=0)
        z = inverse(h.T @ h, 1)
        pull, bend = ratio().T @ w if sparse else (w.T @ ratio()).T, 2 * WEIGHT * h @ np.abs(z)
        push = w.sum(axis=0) - 4 * WEIGHT * h @ np.maximum(-z, 0)
        mu = (pull * h - bend / h - push).max(axis=0)
        for _ in range(20):
            u = push + mu
            s = np.sqrt(u * u + 4 * bend * pull)
            entries = h * np.where(u > 0, 2 * pull / (s + np.abs(u)), (s - u) / (2 * bend))
            excess = entries.sum(axis=0) - 1
            if np.abs(excess).max() < 1e-6:
                break
            mu += excess / (entries / s).sum(axis=0)
        h = np.maximum(entries, 1e-15)
        yield


def max_volume(x: Array, rank: int, steps: int, normalised: bool = False) -> Iterator[None]:
    w0, h0 = draw(x, rank)
    h = Titan(x.T, h0, orthant)
    w = AdaptiveGradient(w0, orthant if normalised else simplex_rows, norm(h0.T @ h0))

    def curvature(gram: Array) -> Array:
        if not normalised:
            return inverse(gram, 1)
        lengths = np.sqrt(np.outer(gram.diagonal(), gram.diagonal()))
        p = inverse(gram / lengths, 0.5)
        return (p - np.diag((p @ (gram / lengths)).diagonal())) / lengths

    while True:
        h.turn(w.z, steps)
        gram, cross = h.z.T @ h.z, x @ h.z
        w.turn(lambda z, g=gram, c=cross: z @ (g - 2 * WEIGHT * curvature(z.T @ z)) - c, steps)
        yield


def max_volume_admm(x: Array, rank: int, steps: int, adaptive: bool = False) -> Iterator[None]:
    rho = 0.01
    w, h0 = draw(x, rank)
    h, inner = (
        Titan(x.T, h0, orthant, capped=False),
        AdaptiveGradient(w, simplex_rows, norm(h0.T @ h0)),
    )
    y, d, identity = w.T @ w, np.zeros((rank, rank), x.dtype), np.eye(rank, dtype=x.dtype)

    def gradient(z: Array) -> Array:
        return z @ (c + 2 * rho * (z.T @ z - y)) - cross

    while True:
        h.turn(w, steps)
        c, cross = h.z.T @ h.z - 2 * d, x @ h.z
        sigma = 2 * rho * norm(y) + norm(c)
        if adaptive:
            w = inner.turn(gradient, steps)
        for _ in range(0 if adaptive else steps):
            s = float(np.vdot(w, w))
            q = (6 * rho * s + sigma) * w - gradient(w)
            for _ in range(100):
                w = simplex_rows(q / (6 * rho * s + sigma))
                s, last = float(np.vdot(w, w)), s
                if abs(s - last) <= 1e-6 * last:
                    break
        values, vectors = np.linalg.eigh(w.T @ w + identity - d / rho)
        y = (vectors * (values + np.sqrt(values**2 + 4 * WEIGHT / rho)) / 2) @ vectors.T - identity
        d += rho * (y - w.T @ w)
        yield
