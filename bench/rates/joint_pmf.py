"""The update rules of jointPmf, for variables with equally many levels."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np


def normalised(h: np.ndarray, levels: int) -> np.ndarray:
    blocks = h.reshape(len(h), -1, levels)
    return (blocks / blocks.sum(2, keepdims=True)).reshape(h.shape)


def start(variables: int, rank: int, levels: int) -> tuple[np.ndarray, np.ndarray]:
    h = np.random.default_rng(0).exponential(size=(rank, variables * levels))
    return normalised(h, levels), np.full(rank, 1 / rank)


def pair_tables(z: Any, variables: int, levels: int) -> np.ndarray:
    counts = (z.T @ z).toarray().reshape(variables, levels, variables, levels)
    counts /= counts.sum((1, 3), keepdims=True)
    counts[range(variables), :, range(variables)] = 0
    return counts.reshape(variables * levels, -1)


def divergence(p: np.ndarray, ratio: np.ndarray) -> float:
    return float(np.vdot(p, np.log(np.maximum(ratio, 1e-300))))


def records_em(z: Any, variables: int, rank: int, levels: int) -> Iterator[float]:
    h, prior = start(variables, rank, levels)
    by_level = z.T.tocsr()
    while True:
        logs = z @ np.log(h.T) + np.log(prior)
        top = logs.max(1, keepdims=True)
        w = np.exp(logs - top)
        total = w.sum(1, keepdims=True)
        w /= total
        h, prior = normalised((by_level @ w).T, levels), w.mean(0)
        yield -float((top + np.log(total)).sum())


def pairs_multiplicative(z: Any, variables: int, rank: int, levels: int) -> Iterator[float]:
    h, prior = start(variables, rank, levels)
    p = pair_tables(z, variables, levels)
    while True:
        ratio = p / ((h.T * prior) @ h)
        counts = prior[:, None] * h * (h @ ratio)
        h, prior = normalised(counts, levels), counts.sum(1) / counts.sum()
        yield divergence(p, ratio) / 2


def search(
    point: np.ndarray, ascent: np.ndarray, before: float, size: float, loss: Callable
) -> tuple[np.ndarray, float]:
    for trial in 2 * size * 0.5 ** np.arange(41):
        moved = np.maximum(point * np.exp(trial * (ascent - ascent.max(-1, keepdims=True))), 1e-12)
        moved /= moved.sum(-1, keepdims=True)
        if before - loss(moved) >= 1e-4 * np.vdot(ascent, moved - point):
            return moved, trial
    return point, size


def pairs_mirror(z: Any, variables: int, rank: int, levels: int) -> Iterator[float]:
    h, prior = start(variables, rank, levels)
    p = pair_tables(z, variables, levels)
    sizes = np.full(variables + 1, 0.5)

    def of_block(rows: np.ndarray, block: np.ndarray) -> float:
        return divergence(rows, rows / ((block.T * prior) @ h))

    def of_prior(shares: np.ndarray) -> float:
        return divergence(p, p / ((h.T * shares) @ h)) / 2

    while True:
        for j in range(variables):
            own = slice(j * levels, (j + 1) * levels)
            ratio = p[own] / ((h[:, own].T * prior) @ h)
            ascent, before = prior[:, None] * (h @ ratio.T), divergence(p[own], ratio)
            h[:, own], sizes[j] = search(
                h[:, own], ascent, before, sizes[j], partial(of_block, p[own])
            )
        ratio = p / ((h.T * prior) @ h)
        ascent, before = (h * (h @ ratio)).sum(1) / 2, divergence(p, ratio) / 2
        prior, sizes[-1] = search(prior, ascent, before, sizes[-1], of_prior)
        yield before
