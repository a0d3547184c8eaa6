"""Writes one simulated count matrix in each format that the benchmark reads."""

import gzip
import sys
from pathlib import Path

import anndata
import numpy as np
import scipy.io
import scipy.sparse

CELLS, GENES, PER_CELL = 20_000, 20_000, 1_900


def simulate() -> scipy.sparse.csr_matrix:
    random = np.random.default_rng(0)
    # The smallest keys are a sample without replacement, in which some genes are far more common.
    rarity = random.lognormal(0, 1.5, GENES).astype(np.float32)
    rows = [
        np.sort(
            np.argpartition(random.standard_exponential(GENES, np.float32) * rarity, PER_CELL)[
                :PER_CELL
            ]
        )
        for _ in range(CELLS)
    ]
    indices = np.concatenate(rows, dtype=np.int32)
    counts = random.geometric(0.55, indices.size).astype(np.float32)
    offsets = np.arange(CELLS + 1, dtype=np.int32) * PER_CELL
    return scipy.sparse.csr_matrix((counts, indices, offsets), shape=(CELLS, GENES))


def main(folder: Path) -> None:
    counts = simulate()
    data = anndata.AnnData(counts)
    data.obs_names = [f"cell{i}" for i in range(CELLS)]
    data.var_names = [f"gene{j}" for j in range(GENES)]
    data.write_h5ad(folder / "plain.h5ad")
    data.write_h5ad(folder / "gzip.h5ad", compression="gzip")
    # Genes by cells and sorted by cell, as Cell Ranger writes it.
    with gzip.open(folder / "counts.mtx.gz", "wb", compresslevel=3) as file:
        scipy.io.mmwrite(file, counts.T.astype(np.int32), symmetry="general")


main(Path(sys.argv[1]))
