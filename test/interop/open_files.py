"""Opens the files named on the command line as a Python user would, and prints their contents."""

import json
import sys

import anndata
import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse


def rows(matrix) -> list:
    dense = matrix.toarray() if scipy.sparse.issparse(matrix) else np.asarray(matrix)
    return [
        [None if np.isnan(value) else value for value in row]
        for row in dense.astype(float).tolist()
    ]


def named(values, row_names, col_names) -> dict:
    return {"values": rows(values), "rowNames": list(row_names), "colNames": list(col_names)}


def plain(value):
    return value.item() if isinstance(value, np.generic) else value


def describe_anndata(path: str) -> dict:
    data = anndata.read_h5ad(path)
    return named(data.X, data.obs_names, data.var_names) | {
        "obs": json.loads(data.obs.reset_index(drop=True).to_json(orient="records")),
        "layers": [name for name in data.layers if name],
        "obsm": {key: rows(value) for key, value in data.obsm.items()},
        "varm": {key: rows(value) for key, value in data.varm.items()},
        "rawVarm": {key: rows(value) for key, value in data.raw.varm.items()} if data.raw else None,
        "uns": {
            key: {name: plain(value) for name, value in group.items()}
            for key, group in data.uns.items()
        },
    }


def describe(path: str) -> dict:
    if path.endswith(".h5ad"):
        return describe_anndata(path)
    if path.endswith("model.npz"):
        with np.load(path) as model:
            manifest = json.loads(model["manifest.json"])
            return {
                "weights": rows(model["weights"]),
                "components": rows(model["components"]),
                "manifest": manifest,
            }
    if path.endswith(".npz"):
        with np.load(path) as arrays:
            return named(
                scipy.sparse.load_npz(path),
                arrays["row_names"].tolist(),
                arrays["col_names"].tolist(),
            )
    if path.endswith(".npy"):
        return {"values": rows(np.load(path))}
    if ".mtx" in path:
        return {"values": rows(scipy.io.mmread(path))}
    table = pd.read_csv(
        path, sep="\t" if ".tsv" in path else ",", index_col=0, float_precision="round_trip"
    )
    return named(table, table.index, table.columns)


print(json.dumps({path: describe(path) for path in sys.argv[1:]}))
