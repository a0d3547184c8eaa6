"""One scikit-learn fit for the harness. See ../exchange.js."""

import json
import resource
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.decomposition import NMF, _nmf

BETAS = {"frobenius": 2, "kl": 1, "is": 0}
SETTINGS: dict[str, dict[str, Any]] = {
    "default": {},
    "long": {"tol": 1e-8, "max_iter": 2000},
    "float32": {"tol": 0, "max_iter": 2000},
    "float32, random start": {"tol": 0, "max_iter": 2000, "init": "random"},
}


class Finished(Exception):
    """Ends a fit that has reached its target or its time limit."""


class Recorder:
    """Takes the objective at intervals of about 5%, with the clock stopped."""

    def __init__(self, data: Any, request: dict[str, Any]) -> None:
        self.data = data.astype(np.float64, copy=False)
        self.request = request
        self.trace: list[tuple[float, float]] = []
        self.factors: tuple[np.ndarray, ...] = ()
        self.iteration = 0
        self.due = 1
        self.origin = time.perf_counter()

    def seconds(self) -> float:
        return time.perf_counter() - self.origin

    def record(self, weights: np.ndarray, components: np.ndarray) -> None:
        seconds = self.seconds()
        self.factors = (weights.astype(np.float64), components.astype(np.float64))
        beta = BETAS[self.request["loss"]]
        self.trace.append((seconds, float(_nmf._beta_divergence(self.data, *self.factors, beta))))
        self.origin = time.perf_counter() - seconds

    def after_iteration(self, weights: np.ndarray, components: np.ndarray) -> None:
        self.iteration += 1
        if self.iteration < self.due:
            return
        self.due = max(self.iteration + 3, round(1.05 * self.iteration))
        self.record(weights, components)
        seconds, objective = self.trace[-1]
        if objective <= self.request.get("target", 0) or seconds > self.request.get("limit", 1e9):
            raise Finished


def observe(recorder: Recorder) -> None:
    """NMF has no callback, so this wraps the function that ends each solver's iteration."""
    multiply, descend = _nmf._multiplicative_update_h, _nmf._update_coordinate_descent
    calls = 0

    def observed_multiply(data: Any, weights: np.ndarray, *args: Any, **options: Any) -> Any:
        components = multiply(data, weights, *args, **options)
        recorder.after_iteration(weights, components)
        return components

    def observed_descend(data: Any, own: np.ndarray, other: np.ndarray, *args: Any) -> Any:
        nonlocal calls
        violation = descend(data, own, other, *args)
        calls += 1
        if calls % 2 == 0:
            recorder.after_iteration(other, own.T)
        return violation

    _nmf._multiplicative_update_h = observed_multiply
    _nmf._update_coordinate_descent = observed_descend


def read_data(folder: Path, request: dict[str, Any]) -> Any:
    shape = (request["rows"], request["cols"])
    values = np.fromfile(folder / "values", request["precision"])
    if request["setting"].startswith("float32"):
        values = values.astype(np.float32)
    elif request["counts"]:
        values = values.astype(np.float64)  # What NMF makes of the integers that users pass.
    if request["storage"] == "dense":
        return values.reshape(shape)
    indices = np.fromfile(folder / "indices", np.int32)
    offsets = np.fromfile(folder / "offsets").astype(np.int64)
    return scipy.sparse.csr_matrix((values, indices, offsets), shape)


def main(folder: Path) -> None:
    warnings.simplefilter("ignore")
    request = json.loads((folder / "request.json").read_text())
    data = read_data(folder, request)
    beta = BETAS[request["loss"]]
    model = NMF(
        request["rank"],
        solver="cd" if beta == 2 else "mu",
        beta_loss=beta,
        random_state=request["seed"],
        **SETTINGS[request["setting"]],
    )
    recorder = Recorder(data, request)
    observe(recorder)
    try:
        recorder.record(model.fit_transform(data), model.components_)
    except Finished:
        pass
    for name, factor in zip(("weights", "components"), recorder.factors, strict=True):
        np.ascontiguousarray(factor).tofile(folder / name)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    result = {"seconds": recorder.trace[-1][0], "peakBytes": peak, "trace": recorder.trace}
    (folder / "result.json").write_text(json.dumps(result))


main(Path(sys.argv[1]))
