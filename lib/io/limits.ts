import { availableMemory } from '../addon/resources.js';
import { MAX_DIMENSION } from '../matrix/arrays.js';
import { invalidFile } from './files.js';

// What a file may claim. docs/formats.md lists these limits.

/** Deflate cannot shrink anything further than this. */
export const MAX_INFLATION = 1032;
export const MAX_LINE_BYTES = 2 ** 26;
/** Node 20 has no longer typed array. */
const MAX_ELEMENTS = 2 ** 32;
const MAX_EMPTY_LINES = 2 ** 26;

/** To be called before allocating `count` entries of `bytesEach` on a file's word. */
export function checkRoom(path: string, what: string, count: number, bytesEach: number): void {
  const gibibytes = (bytes: number): string => `${Number((bytes / 2 ** 30).toPrecision(3))} GiB`;
  const claim = `${what} claims ${count} entries`;
  if (count * bytesEach > availableMemory()) {
    const need = `${gibibytes(count * bytesEach)}, and this machine has ${gibibytes(availableMemory())}`;
    throw invalidFile(path, `${claim}, which need ${need}`);
  }
  if (count > MAX_ELEMENTS) throw invalidFile(path, `${claim}, but the limit is ${MAX_ELEMENTS}`);
}

/** A sparse matrix costs memory for each row and column too, however few its entries. */
export function checkShape(
  path: string,
  shape: readonly unknown[],
  entries: number,
): [rows: number, cols: number] {
  const isSize = (size: unknown): size is number =>
    typeof size === 'number' && Number.isInteger(size) && size >= 0 && size <= MAX_DIMENSION;
  const [rows, cols] = shape;
  if (shape.length !== 2 || !isSize(rows) || !isSize(cols)) {
    throw invalidFile(
      path,
      `its shape is (${shape.join(', ')}), but must be two sizes of at most ${MAX_DIMENSION}`,
    );
  }
  if (Math.max(rows, cols) > MAX_EMPTY_LINES + entries) {
    throw invalidFile(path, `it claims the shape ${rows} × ${cols} for only ${entries} entries`);
  }
  return [rows, cols];
}
