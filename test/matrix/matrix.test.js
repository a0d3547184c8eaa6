import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Matrix, nmf } from '../../lib/index.js';
import { build, sum, transpose } from '../reference/algebra.js';
import { expectError } from '../support/errors.js';

const STORAGES = ['dense', 'csr', 'csc'];
const triplets = fc
  .tuple(fc.integer({ min: 1, max: 40 }), fc.integer({ min: 1, max: 40 }))
  .chain(([rows, cols]) =>
    fc.record({
      rows: fc.constant(rows),
      cols: fc.constant(cols),
      entries: fc.array(
        fc.tuple(fc.nat(rows - 1), fc.nat(cols - 1), fc.integer({ min: -9, max: 9 })),
        { maxLength: 150, size: 'max' },
      ),
    }),
  );

function summed({ rows, cols, entries }) {
  const dense = build(rows, cols, () => 0);
  for (const [i, j, value] of entries) dense[i][j] += value;
  return dense;
}

test('triplets and compressed arrays may be unsorted and repeated', () => {
  fc.assert(
    fc.property(triplets, (given) => {
      const { rows, cols, entries } = given;
      const field = (list, position) => list.map((entry) => entry[position]);
      const expected = summed(given);
      const spec = {
        rows,
        cols,
        rowIndices: field(entries, 0),
        colIndices: field(entries, 1),
        values: field(entries, 2),
      };
      expect(Matrix.triplets(spec).toArray()).toEqual(expected);
      for (const [storage, major, lines] of [
        ['csr', 0, rows],
        ['csc', 1, cols],
      ]) {
        const grouped = entries.toSorted((a, b) => a[major] - b[major]);
        const offsets = Array.from(
          { length: lines + 1 },
          (_, line) => entries.filter((entry) => entry[major] < line).length,
        );
        const arrays = {
          offsets,
          indices: Uint16Array.from(field(grouped, 1 - major)),
          values: Int8Array.from(field(grouped, 2)),
        };
        expect(Matrix[storage]({ rows, cols, ...arrays }).toArray()).toEqual(expected);
      }
    }),
  );
});

test('every storage converts, transposes, selects and summarises alike', () => {
  fc.assert(
    fc.property(
      triplets,
      fc.array(fc.nat(), { minLength: 1 }),
      fc.constantFrom(...STORAGES),
      fc.constantFrom(...STORAGES),
      (given, picks, from, to) => {
        const dense = summed(given);
        const matrix = Matrix.from(dense).toStorage(from).toStorage(to);
        expect(build(given.rows, given.cols, (i, j) => matrix.get(i, j))).toEqual(dense);
        expect(matrix.transpose().toArray()).toEqual(transpose(dense));
        const [rows, cols] = [given.rows, given.cols].map((size) =>
          picks.map((pick) => pick % size),
        );
        expect(matrix.select({ rows, cols }).toArray()).toEqual(
          rows.map((i) => cols.map((j) => dense[i][j])),
        );
        const all = dense.flat();
        expect(matrix.summary()).toMatchObject({
          nonZeros: all.filter(Boolean).length,
          sum: sum(all),
          min: Math.min(...all),
          max: Math.max(...all),
        });
      },
    ),
  );
});

test('integer arrays keep their exact values', () => {
  const oneValue = (values) => Matrix.dense({ rows: 1, cols: 1, values });
  expect(oneValue(Uint8Array.of(200)).values).toEqual(Float32Array.of(200));
  expect(oneValue(Int32Array.of(2 ** 24 + 1)).values).toEqual(Float64Array.of(2 ** 24 + 1));
  expect(oneValue(BigInt64Array.of(2n ** 40n + 1n)).get(0, 0)).toBe(2 ** 40 + 1);
});

test('names find entries and follow their rows', async () => {
  const matrix = Matrix.from(
    [
      [1, 2],
      [3, 4],
    ],
    { rowNames: ['a', 'b'], colNames: ['x', 'x'] },
  );
  expect(matrix.get('b', 0)).toBe(3);
  expect(matrix.transpose().select({ cols: ['b'] })).toMatchObject({
    rowNames: ['x', 'x'],
    colNames: ['b'],
  });
  await expectError(() => matrix.get('a', 'x'), 'INVALID_OPTION', /Several columns are named 'x'/);
});

describe('memory', () => {
  const dense = (values, memory) => Matrix.dense({ rows: 2, cols: 2, values, memory });

  test('shared memory and results are borrowed, and a plain buffer is copied once', async () => {
    const shared = new Float32Array(new SharedArrayBuffer(16));
    expect(dense(shared).values).toBe(shared);
    const plain = Float32Array.of(1, 2, 3, 4);
    const matrix = dense(plain);
    plain[0] = 9;
    expect(matrix.get(0, 0)).toBe(1);
    expect(dense(matrix.values).values).toBe(matrix.values);
    const { weights } = await nmf(matrix, { rank: 2 });
    expect(dense(weights.values).values).toBe(weights.values);
  });

  test('a plain buffer can be borrowed or transferred', () => {
    const values = Float64Array.of(1, 2, 3, 4);
    expect(dense(values, 'borrow').values.buffer).toBe(values.buffer);
    const buffer = new ArrayBuffer(16);
    const arrays = {
      values: new Float32Array(buffer, 0, 2).fill(5),
      indices: new Int32Array(buffer, 8, 2),
    };
    const matrix = Matrix.csr({
      rows: 2,
      cols: 1,
      offsets: [0, 1, 2],
      ...arrays,
      memory: 'transfer',
    });
    expect([buffer.byteLength, matrix.toArray()]).toEqual([0, [[5], [5]]]);
  });

  test('a refused matrix does not take the buffer', async () => {
    const values = Float32Array.of(1);
    const spec = {
      rows: 1,
      cols: 1,
      offsets: [0, 1],
      indices: Int32Array.of(3),
      values,
      memory: 'transfer',
    };
    await expectError(() => Matrix.csr(spec), 'INVALID_MATRIX');
    expect(values).toEqual(Float32Array.of(1));
  });

  test('detached and resizable buffers are refused', async () => {
    const values = new Float32Array(4);
    structuredClone(values.buffer, { transfer: [values.buffer] });
    await expectError(() => dense(values), 'DETACHED_BUFFER', /buffer of values is detached/);
    const resizable = new Float32Array(new ArrayBuffer(16, { maxByteLength: 32 }));
    await expectError(() => dense(resizable, 'borrow'), 'INVALID_MATRIX', /resizable/);
  });
});

test.each([
  [{ offsets: [0, 2] }, /offsets has 2 entries, but 2 rows need 3/],
  [{ offsets: [1, 1, 2] }, /offsets\[0\] is 1/],
  [{ offsets: [0, 2, 1] }, /offsets\[2\], the end of row 1, is 1/],
  [{ offsets: BigInt64Array.of(0n, 1n, 2n ** 40n) }, /offsets\[2\].*is 1099511627776/],
  [{ offsets: [0, 1, 1] }, /last offset is 1/],
  [{ indices: Int32Array.of(0, 3) }, /indices\[1\], in row 1, is 3.*below 3/],
  [{ indices: Int32Array.of(-1, 0) }, /indices\[0\], in row 0, is -1/],
  [{ indices: [0, 2 ** 32] }, /indices\[1\] is 4294967296/],
  [{ indices: [0, 1.5] }, /indices\[1\] is 1.5/],
  [{ indices: [0] }, /indices has 1 entries, but values has 2/],
  [{ values: [1, '2'] }, /values\[1\] is '2'/],
  [{ rowNames: ['a'] }, /rowNames has 1 names/],
])('refuses a bad CSR matrix: %o', (change, message) => {
  const spec = { rows: 2, cols: 3, offsets: [0, 1, 2], indices: [0, 2], values: [1, 2], ...change };
  return expectError(() => Matrix.csr(spec), 'INVALID_MATRIX', message);
});

test('refuses ragged rows and triplets out of range', async () => {
  await expectError(() => Matrix.from([[1, 2], [3]]), 'INVALID_MATRIX', /Row 1 has 1 values/);
  await expectError(() => Matrix.from([[1, null]]), 'INVALID_MATRIX', /Row 0, column 1 is null/);
  const spec = { rows: 2, cols: 2, rowIndices: Int32Array.of(2), colIndices: [0], values: [1] };
  await expectError(() => Matrix.triplets(spec), 'INVALID_MATRIX', /rowIndices\[0\] is 2/);
});
