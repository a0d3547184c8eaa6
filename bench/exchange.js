import { closeSync, openSync, readFileSync, readSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Matrix } from 'nonneg';

// Each run is a process of its own, and talks to the harness through raw arrays in one folder:
//   in   request.json; values (float32 or float64), and for CSR indices (int32) and offsets (float64)
//   out  result.json; weights and components (float64, row by row)

export function readArray(folder, name, Type) {
  const path = join(folder, name);
  const bytes = new Uint8Array(new SharedArrayBuffer(statSync(path).size));
  const file = openSync(path);
  for (let done = 0; done < bytes.length; ) {
    done += readSync(file, bytes, done, Math.min(bytes.length - done, 2 ** 30));
  }
  closeSync(file);
  return new Type(bytes.buffer);
}

export const writeArray = (folder, name, array) => writeFileSync(join(folder, name), array);
export const readJson = (folder, name) => JSON.parse(readFileSync(join(folder, name), 'utf8'));
export const writeJson = (folder, name, value) =>
  writeFileSync(join(folder, name), JSON.stringify(value));

/** Takes a dense or CSR matrix, and returns the part of a request that describes it. */
export function writeMatrix(folder, { rows, cols, storage, precision, values, indices, offsets }) {
  writeArray(folder, 'values', values);
  if (storage === 'csr') {
    writeArray(folder, 'indices', indices);
    writeArray(folder, 'offsets', Float64Array.from(offsets, Number));
  }
  return { rows, cols, storage, precision };
}

export function readMatrix(folder, { rows, cols, storage, precision }) {
  const values = readArray(folder, 'values', precision === 'float32' ? Float32Array : Float64Array);
  if (storage === 'dense') return Matrix.dense({ rows, cols, values });
  const indices = readArray(folder, 'indices', Int32Array);
  return Matrix.csr({
    rows,
    cols,
    values,
    indices,
    offsets: readArray(folder, 'offsets', Float64Array),
  });
}
