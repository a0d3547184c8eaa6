"""Reads a file twice with SciPy or anndata, and prints what main.js compares."""

import json
import resource
import sys
import time

path = sys.argv[1]
started = time.perf_counter()
if path.endswith(".h5ad"):
    from anndata import read_h5ad as read
else:
    from scipy.io import mmread as read
imported = time.perf_counter()
result = read(path)
first = time.perf_counter()
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
matrix = getattr(result, "X", result)
report = {"nnz": matrix.nnz, "sum": float(matrix.data.sum(dtype="float64")), "peak": peak}
del result, matrix
again = time.perf_counter()
read(path)
times = {
    "import": imported - started,
    "first": first - imported,
    "again": time.perf_counter() - again,
}
print(json.dumps(report | times))
