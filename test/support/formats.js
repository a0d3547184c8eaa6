import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import * as hdf5 from 'hdf5-wasm/node';
import { expect } from 'vitest';
import { Matrix, NonnegError, read } from '../../lib/index.js';
import { scratchFolder } from './files.js';

// Small files in each format, made without the writers under test.

/** A scratch folder with these files, whose names may have folders in them. */
export function folderWith(files) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

export function npy(descr, shape, data, { fortran = false, version = 1 } = {}) {
  const order = fortran ? 'True' : 'False';
  const text = `{'descr': '${descr}', 'fortran_order': ${order}, 'shape': (${shape.map((size) => `${size},`).join(' ')}), }\n`;
  const length = Buffer.alloc(version === 1 ? 2 : 4);
  length.writeUInt16LE(text.length);
  const bytes = Buffer.from(data.buffer, data.byteOffset, data.byteLength);
  return Buffer.concat([
    Buffer.from('\x93NUMPY', 'latin1'),
    Buffer.of(version, 0),
    length,
    Buffer.from(text),
    bytes,
  ]);
}

/** An HDF5 file from nested objects. '@name' is an attribute, and `{ data }` a dataset's settings. */
export async function hdf5File(tree) {
  await hdf5.ready;
  const path = join(scratchFolder(), 'file.h5');
  const fill = (group, node) => {
    for (const [name, value] of Object.entries(node)) {
      if (name.startsWith('@')) group.create_attribute(name.slice(1), value);
      else if (value.constructor !== Object) group.create_dataset({ name, data: value });
      else if (value.shape && value.data && !value.indptr) {
        const { resize, ...settings } = value;
        const dataset = group.create_dataset({ name, ...settings });
        if (resize) dataset.resize(resize);
      } else fill(group.create_group(name), value);
    }
  };
  const file = new hdf5.File(path, 'w');
  fill(file, tree);
  file.close();
  return path;
}

export function contents(matrix) {
  return { values: matrix.toArray(), rowNames: matrix.rowNames, colNames: matrix.colNames };
}

const AWKWARD = [
  '=1+1',
  "'=x",
  '-',
  '@a',
  '#b',
  'a,b',
  'a\tb',
  'a"b',
  '"',
  'two\nlines',
  ' pad ',
  'NA',
  '007',
  '12',
  'é漢😀',
  'a;b',
  'C:\\',
];
const name = fc.oneof(fc.constantFrom(...AWKWARD), fc.string({ minLength: 1, maxLength: 6 }));

/** Matrices in every storage and precision, with names that are hard to write. */
export const anyMatrix = fc
  .record({
    rows: fc.integer({ min: 1, max: 6 }),
    cols: fc.integer({ min: 1, max: 6 }),
    value: fc.constantFrom(fc.nat(50), fc.double(), fc.integer({ min: -(2 ** 30), max: 2 ** 30 })),
  })
  .chain(({ rows, cols, value }) => {
    const exactly = (item, length) => fc.array(item, { minLength: length, maxLength: length });
    return fc.record({
      values: exactly(
        exactly(
          fc.oneof(
            fc.constant(0),
            value.map((x) => x + 0 || 0),
            fc.constant(Number.NaN),
          ),
          cols,
        ),
        rows,
      ),
      rowNames: exactly(name, rows),
      colNames: exactly(name, cols),
      storage: fc.constantFrom('dense', 'csr', 'csc'),
    });
  })
  .map(({ values, storage, ...names }) => Matrix.from(values, names).toStorage(storage));

/** Whatever is done to the bytes, reading gives a valid matrix or a worded refusal. */
export async function expectSurvivesCorruption(bytes, numRuns = 200) {
  const path = join(scratchFolder(), 'corrupt');
  const position = fc.nat(bytes.length - 1);
  const damage = fc.record({
    edits: fc.array(
      fc.tuple(position, fc.oneof(fc.nat(255), fc.constantFrom(0, 10, 34, 45, 57, 255))),
      { maxLength: 4 },
    ),
    cut: fc.option(position, { freq: 2, nil: undefined }),
  });
  let refused = 0;
  const property = fc.asyncProperty(damage, async ({ edits, cut }) => {
    const damaged = Buffer.from(bytes);
    for (const [at, byte] of edits) damaged[at] = byte;
    writeFileSync(path, damaged.subarray(0, cut));
    const result = await read(path).catch((error) => error);
    if (result instanceof Matrix) {
      // Native code checks every offset and index on the way.
      expect(result.summary().nonZeros).toBeLessThanOrEqual(result.values.length);
      return;
    }
    refused++;
    expect(result).toBeInstanceOf(NonnegError);
    expect(['INVALID_FILE', 'UNSUPPORTED_FORMAT', 'INVALID_OPTION', 'INVALID_DATA']).toContain(
      result.code,
    );
  });
  await fc.assert(property, { numRuns });
  expect(refused).toBeGreaterThan(0);
}
