"""Prints the seconds of one iteration of an update rule, for ../rates.js."""

import importlib
import json
import sys
import time

import numpy as np
import scipy.sparse

ENOUGH_SECONDS = 1.0


def main() -> None:
    request = json.loads(sys.argv[1])
    load = np.load if request["file"].endswith(".npy") else scipy.sparse.load_npz
    data = load(request["file"]).astype(request["precision"])
    rule = getattr(importlib.import_module(request["family"]), request["rule"])
    steps = rule(data, **request["parameters"])
    # The first step includes the start, unless the whole call is what is timed.
    if request["iterations"] > 0:
        next(steps)
    started = time.perf_counter()
    done = 0
    while done == 0 or (
        done < request["iterations"] and time.perf_counter() - started < ENOUGH_SECONDS
    ):
        next(steps)
        done += 1
    print((time.perf_counter() - started) / done)


if __name__ == "__main__":
    main()
