"""Writes one count matrix in every way that the libraries can, and prints what to expect."""

import json
import shutil
import warnings

import anndata
import h5py
import hdf5plugin
import numpy as np
import pandas as pd
import pyarrow as pa
import scanpy
import scipy.io
import scipy.sparse as sparse

warnings.simplefilter("ignore")
anndata.settings.allow_write_nullable_strings = True

random = np.random.default_rng(0)
counts = random.poisson(random.gamma(0.6, 2, (120, 1)) * random.gamma(0.5, 2, 90) + 0.02)
cells = [f"cellé{i}" for i in range(120)]
genes = [f"gene{j}" for j in range(90)]
obs = pd.DataFrame(
    {
        "kind": pd.Categorical(["T", None, "B"] * 40),
        "age": pd.array([1, None, 3] * 40, dtype="Int64"),
        "kept": pd.array([True, None, False] * 40, dtype="boolean"),
        "note": pd.array([None] + [f"n{i}" for i in range(119)], dtype="string"),
        "50% of #1?": np.arange(120) / 2,
    },
    index=cells,
)
annotated, plain = [], []


def data(matrix) -> anndata.AnnData:
    return anndata.AnnData(matrix, obs=obs.copy(), var=pd.DataFrame(index=genes))


def into(files: list, name: str) -> str:
    files.append(name)
    return name


matrices = {
    "csr": sparse.csr_matrix(counts.astype("f4")),
    "csc": sparse.csc_array(counts.astype("i8")),
    "dense": counts.astype("f8"),
    "half": counts.astype("f2"),
    "fortran": np.asfortranarray(counts.astype("u2")),
}
for name, matrix in matrices.items():
    for compression in [None, "gzip", "lzf"]:
        data(matrix).write_h5ad(
            into(annotated, f"{name}-{compression}.h5ad"), compression=compression
        )
    for version in [2, 3]:
        anndata.settings.zarr_write_format = version
        data(matrix).write_zarr(
            into(annotated, f"{name}-{version}.zarr"),
            chunks=None if sparse.issparse(matrix) else (50, 40),
        )
anndata.settings.auto_shard_zarr_v3 = True
data(matrices["csr"]).write_zarr(into(annotated, "sharded.zarr"))
shutil.make_archive("sharded.zarr", "zip", ".", "sharded.zarr")
annotated.append("sharded.zarr.zip")
data(counts.astype(">f4")).write_h5ad(into(annotated, "big-endian.h5ad"))

filters = {
    "zstd": hdf5plugin.Zstd(),
    "blosc": hdf5plugin.Blosc(),
    "lz4": hdf5plugin.LZ4(),
    "bzip2": hdf5plugin.BZip2(),
}
for name, settings in (filters | {"unknown": hdf5plugin.Sperr()}).items():
    data(None).write_h5ad(into(annotated if name in filters else [], f"{name}.h5ad"))
    with h5py.File(f"{name}.h5ad", "a") as file:
        file.create_dataset("X", data=counts.astype("f4"), **settings)

for layout in ["csr", "csc", "coo", "dia", "bsr"]:
    sparse.save_npz(into(plain, f"{layout}.npz"), sparse.coo_array(counts).asformat(layout))
sparse.save_npz(into(plain, "blocks.npz"), sparse.bsr_matrix(counts, blocksize=(4, 3)))
np.savez_compressed(into(plain, "dense.npz"), counts)
np.save(into(plain, "fortran.npy"), np.asfortranarray(counts.astype(">i8")))
np.savetxt(into(plain, "savetxt.txt"), counts, header=" ".join(genes))
scipy.io.mmwrite(into(plain, "sparse.mtx"), sparse.csc_array(counts))
scipy.io.mmwrite(into(plain, "dense.mtx"), counts.astype(float))
table = pd.DataFrame(counts, index=cells, columns=genes)
table.to_csv(into(plain, "named.csv.gz"))
pd.DataFrame(counts).to_csv(into(plain, "numbered.csv"))
pd.DataFrame(counts).to_csv(into(plain, "no-index.csv"), index=False)
table.astype(float).to_csv(into(plain, "german.csv"), sep=";", decimal=",", encoding="utf-16")
for compression in ["uncompressed", "lz4", "zstd"]:
    table.to_feather(into(plain, f"{compression}.feather"), compression=compression, chunksize=50)
arrow = pa.Table.from_pandas(table)
with pa.ipc.new_stream(into(plain, "stream.arrows"), arrow.schema) as stream:
    stream.write_table(arrow)

full = data(matrices["csr"])
full.raw = full.copy()
full = full[:, 10:].copy()
full.layers["counts"] = full.X.copy()
full.obsm["X_pca"] = np.ones((120, 2))
full.write_h5ad("full.h5ad")

prepared = data(sparse.csr_matrix(counts.astype("f8")))
scanpy.pp.normalize_total(prepared, target_sum=1e4)
scanpy.pp.filter_genes(prepared, min_cells=10)
scanpy.pp.log1p(prepared)
scanpy.pp.highly_variable_genes(prepared, n_top_genes=25, subset=True)
scanpy.pp.scale(prepared, zero_center=False)

print(
    json.dumps(
        {
            "values": counts.tolist(),
            "rowNames": cells,
            "colNames": genes,
            "obs": {name: json.loads(obs[name].to_json(orient="values")) for name in obs},
            "annotated": annotated,
            "plain": plain,
            "prepared": {
                "values": prepared.X.toarray().tolist(),
                "colNames": list(prepared.var_names),
            },
        }
    )
)
