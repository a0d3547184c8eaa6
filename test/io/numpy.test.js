import { gzipSync } from 'node:zlib';
import { zipSync } from 'fflate';
import { expect, test } from 'vitest';
import { read } from '../../lib/index.js';
import { expectError } from '../support/errors.js';
import { scratchFile } from '../support/files.js';
import { expectSurvivesCorruption, npy } from '../support/formats.js';

const open = (content, options) => read(scratchFile('array', content), options);
const ints = (...values) => npy('<i4', [values.length], Int32Array.from(values));
const npz = (arrays, level = 6) =>
  zipSync(
    Object.fromEntries(Object.entries(arrays).map(([name, bytes]) => [`${name}.npy`, bytes])),
    { level, mtime: new Date(2020, 0) },
  );
const ROWS = [
  [1, 0, 2],
  [0, 3, 0],
];
const CSR = {
  format: npy('|S3', [], Buffer.from('csr')),
  shape: ints(2, 3),
  data: ints(2, 1, 3),
  indices: ints(2, 0, 1),
  indptr: ints(0, 2, 3),
};

const TYPES = {
  f4: Float32Array,
  f8: Float64Array,
  i1: Int8Array,
  u2: Uint16Array,
  i4: Int32Array,
  u4: Uint32Array,
  i8: BigInt64Array,
  u8: BigUint64Array,
};
test.each(Object.entries(TYPES))('%s in either order and endianness', async (type, Type) => {
  for (const [fortran, flat] of [
    [false, [1, 0, 2, 0, 3, 0]],
    [true, [1, 0, 0, 3, 2, 0]],
  ]) {
    const little = Buffer.from(Type.from(flat, /[iu]8/.test(type) ? BigInt : Number).buffer);
    const width = Type.BYTES_PER_ELEMENT;
    const big = width === 1 ? little : Buffer.from(little)[`swap${8 * width}`]();
    expect((await open(npy(`<${type}`, [2, 3], little, { fortran }))).toArray()).toEqual(ROWS);
    expect((await open(npy(`>${type}`, [2, 3], big, { fortran, version: 2 }))).toArray()).toEqual(
      ROWS,
    );
  }
});

test('half floats, booleans and large integers keep their values', async () => {
  const row = async (descr, data) => (await open(npy(descr, [data.length], data))).toArray()[0];
  expect(await row('<f2', Uint16Array.of(0x3c00, 0xc100, 1, 0x7c00))).toEqual([
    1,
    -2.5,
    2 ** -24,
    Infinity,
  ]);
  expect(await row('|b1', Uint8Array.of(1, 0))).toEqual([1, 0]);
  expect(await row('<i4', Int32Array.of(1, 2 ** 24 + 1))).toEqual([1, 2 ** 24 + 1]);
  expect(await row('<i8', BigInt64Array.of(-5n, 2n ** 40n + 1n))).toEqual([-5, 2 ** 40 + 1]);
});

test('a gzipped array of several chunks', async () => {
  const values = Float64Array.from({ length: 300_000 }, (_, i) => i / 3);
  expect((await open(gzipSync(npy('<f8', [600, 500], values)))).values).toEqual(values);
});

test.each([
  [npy('<f8', [1e6, 1e6], new Float64Array(2)), 'INVALID_FILE', /8000000000000 bytes.*truncated/],
  [npy('<f4', [1, 1, 1], new Float32Array(1)), 'INVALID_FILE', /Reshape/],
  [npy('<c8', [1], new Float32Array(2)), 'UNSUPPORTED_FORMAT', /'c8'/],
  [npy('|O', [1], new Uint8Array(8)), 'UNSUPPORTED_FORMAT', /'O'/],
  [
    npz({ ...CSR, indptr: ints(0, 2 ** 31 - 1, -(2 ** 31) + 5) }),
    'INVALID_FILE',
    /overflowed 32 bits/,
  ],
  [npz({ ...CSR, indptr: ints(0, 2, 4) }), 'INVALID_FILE', /but there are 3 entries/],
  [npz({ ...CSR, indptr: ints(0, 3) }), 'INVALID_FILE', /the shape needs 3/],
  [npz({ ...CSR, indices: ints(0, 3, 1) }), 'INVALID_FILE', /must be below 3/],
  [
    npz({ ...CSR, indices: npy('<i8', [3], BigInt64Array.of(0n, 2n ** 32n + 1n, 1n)) }),
    'INVALID_FILE',
    /32-bit index/,
  ],
  [npz({ ...CSR, format: npy('|S3', [], Buffer.from('lil')) }), 'UNSUPPORTED_FORMAT', /'lil'/],
  [npz(CSR).subarray(0, -30), 'INVALID_FILE', /truncated/],
])('refuses bad file %#', (content, code, message) =>
  expectError(() => open(content), code, message),
);

test('SciPy matrices by row and by coordinates, unsorted', async () => {
  expect((await open(npz(CSR))).toArray()).toEqual(ROWS);
  const { shape, data } = CSR;
  const coo = {
    format: npy('|S3', [], Buffer.from('coo')),
    shape,
    data,
    row: ints(0, 0, 1),
    col: CSR.indices,
  };
  expect((await open(npz(coo))).toArray()).toEqual(ROWS);
});

test('of several dense arrays, `layer` picks one', async () => {
  const dense = (value) => npy('<f4', [1, 1], Float32Array.of(value));
  const content = npz({ a: dense(1), b: dense(2), labels: ints(7) });
  await expectError(() => open(content), 'INVALID_OPTION', "`layer` 'a' or 'b'");
  expect((await open(content, { layer: 'b' })).toArray()).toEqual([[2]]);
  expect((await open(npz({ a: dense(1), labels: ints(7) }))).toArray()).toEqual([[1]]);
});

test('a member that inflates beyond its stated size, or claims too much, is refused', async () => {
  const bomb = Buffer.from(
    npz({ x: Buffer.concat([npy('<f4', [1, 1], Float32Array.of(1)), Buffer.alloc(2 ** 24)]) }),
  );
  const sizeField = bomb.lastIndexOf('PK\x01\x02') + 24;
  bomb.writeUInt32LE(200, sizeField);
  await expectError(() => open(bomb), 'INVALID_FILE', /too many bytes/);
  bomb.writeUInt32LE(2 ** 32 - 2, sizeField);
  await expectError(() => open(bomb), 'INVALID_FILE', /more than it can hold/);
});

test('a flipped bit in a stored member fails its checksum', async () => {
  const content = Buffer.from(npz({ x: npy('<f4', [1, 2], Float32Array.of(1, 2)) }, 0));
  content[content.indexOf('PK\x01\x02') - 1] ^= 1;
  await expectError(() => open(content), 'INVALID_FILE', /checksum/);
});

test.each([npy('<i2', [2, 3], Int16Array.of(1, 2, 3, 4, 5, 6)), npz(CSR), npz(CSR, 0)])(
  'survives corruption %#',
  (content) => expectSurvivesCorruption(content),
);
