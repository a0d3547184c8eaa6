import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { nmf, read } from '../../lib/index.js';
import { expectError } from '../support/errors.js';
import { dataPath, runCli } from '../support/files.js';

const at = (name) => dataPath(`formats/${name}`);
const expected = JSON.parse(readFileSync(at('expected.json'), 'utf8'));

/** The figures of expected.json, over the finite entries. */
function figures(matrix) {
  const { rows, cols, values } = matrix.toStorage('dense');
  const found = { nnz: 0, sum: 0, min: Infinity, max: -Infinity, weighted_sum: 0 };
  Object.assign(found, { first_row_sum: 0, first_col_sum: 0, non_finite: 0 });
  for (let p = 0; p < rows * cols; p++) {
    const [i, j, value] = [Math.floor(p / cols), p % cols, values[p]];
    if (!Number.isFinite(value)) {
      found.non_finite++;
      continue;
    }
    found.nnz += value === 0 ? 0 : 1;
    found.sum += value;
    found.min = Math.min(found.min, value);
    found.max = Math.max(found.max, value);
    found.weighted_sum += value * (i + 1) * ((j % 7) + 1);
    if (i === 0) found.first_row_sum += value;
    if (j === 0) found.first_col_sum += value;
  }
  return found;
}

function expectMatch(matrix, entry) {
  expect([matrix.rows, matrix.cols]).toEqual(entry.shape);
  for (const [name, value] of Object.entries(figures(matrix))) {
    const wanted = name === 'non_finite' ? (entry[name] ?? 0) : entry[name];
    expect(Math.abs(value - wanted), name).toBeLessThanOrEqual(1e-10 * Math.abs(wanted));
  }
  const first = (names) => names?.slice(0, 3) ?? null;
  if ('first_rows' in entry) expect(first(matrix.rowNames)).toEqual(entry.first_rows);
  if ('first_cols' in entry) expect(first(matrix.colNames)).toEqual(entry.first_cols);
  if (entry.first_col_ids)
    expect(first(matrix.colAnnotations.gene_ids)).toEqual(entry.first_col_ids);
}

function optionsFor({ format, genomes, genome, samples_in: samplesIn, note }) {
  if (format.startsWith('10x')) return { featureType: 'all', genome: genomes && genome };
  // featureCounts and the long form must be recognised by their layout.
  return samplesIn === 'columns' && !note?.startsWith('featureCounts') ? { samplesIn } : {};
}

describe.each(Object.entries(expected).filter(([, entry]) => 'sum' in entry))(
  '%s',
  (name, entry) => {
    test('has the expected values, names and annotations', async () => {
      const matrix = await read(at(name), optionsFor(entry));
      expectMatch(matrix, entry);
      if (entry.obs_columns)
        expect(Object.keys(matrix.rowAnnotations ?? {})).toEqual(entry.obs_columns);
      for (const [column, { first, distinct, missing }] of Object.entries(entry.obs_text ?? {})) {
        const values = matrix.rowAnnotations[column];
        const present = values.filter((value) => value !== null);
        expect(values.slice(0, 3).map((value) => (value === null ? null : `${value}`))).toEqual(
          first,
        );
        expect([new Set(present).size, values.length - present.length]).toEqual([
          distinct,
          missing,
        ]);
      }
    });

    const others = [
      ...Object.entries(entry.layers ?? {}).map(([layer, part]) => [{ layer }, part]),
      ...Object.entries(entry.genomes ?? {}).map(([genome, part]) => [{ genome }, part]),
      ...(entry.raw ? [[{ raw: true }, entry.raw]] : []),
    ];
    test.each(others)('with %o', async (options, part) => {
      expectMatch(await read(at(name), options), part);
    });

    test.each(Object.entries(entry.feature_types ?? {}))('keeps only %s', async (type, part) => {
      const matrix = await read(at(name), type === 'Gene Expression' ? {} : { featureType: type });
      expect([matrix.cols, matrix.summary().sum]).toEqual([part.features, part.sum ?? entry.sum]);
    });
  },
);

test('the only file without values is refused with its shape', async () => {
  const names = Object.keys(expected).filter((name) => !('sum' in expected[name]));
  expect(names).toEqual(['h5ad/no_X.anndata-0.11.h5ad']);
  const [rows, cols] = expected[names[0]].shape;
  await expectError(
    () => read(at(names[0])),
    'INVALID_FILE',
    `${rows} samples and ${cols} features`,
    'no X',
  );
});

test('several genomes are not mixed', () =>
  expectError(
    () => read(at('10x_h5/v2_multiple_genomes.h5')),
    'INVALID_OPTION',
    '`genome`',
    'hg19_chr21',
  ));

test('a model refuses scaled data and points to the counts', async () => {
  const scaled = await read(at('zarr/pbmc68k_reduced.zarr-v3.zarr.zip'));
  await expectError(() => nmf(scaled, { rank: 2 }), 'INVALID_DATA', "`layer` 'counts'");
  const old = await read(at('h5ad/pbmc68k_reduced.anndata-0.5.h5ad'));
  await expectError(() => nmf(old, { rank: 2, prepare: { log1p: true } }), 'INVALID_DATA', '`raw`');
});

test('inspect describes scaled data', () => {
  const name = 'h5ad/pbmc68k_reduced.anndata-0.5.h5ad';
  const { shape, nnz, min } = expected[name];
  const report = JSON.parse(runCli(['inspect', at(name), '--json']).stdout);
  expect(report).toMatchObject({ rows: shape[0], cols: shape[1], nnz, min, storage: 'dense' });
  expect(report.notes.join()).toContain('--raw');
});

test('JSON Lines becomes word counts with its labels', async () => {
  const matrix = await read(dataPath('fortunes/docs.jsonl'), { minDocuments: 5 });
  expect([matrix.rows, matrix.storage]).toEqual([4084, 'csr']);
  expect(new Set(matrix.rowAnnotations.label).size).toBe(12);
  expect(matrix.colNames).toContain('computer');
});

test('a folder of a matrix and its names opens as it is', async () => {
  const matrix = await read(dataPath('pbmc_facs'));
  expect([matrix.rows, matrix.cols, matrix.values.length]).toEqual([3774, 16791, 2702861]);
  expect(new Set(matrix.rowAnnotations.label).size).toBe(10);
});
