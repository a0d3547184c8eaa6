import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { nmf, read, topicModel, write } from '../../lib/index.js';
import { summarised } from '../../lib/matrix/passes.js';
import { dataPath, scratchFolder } from '../support/files.js';
import { expectClose } from '../support/samples.js';

const expected = JSON.parse(readFileSync(dataPath('formats/expected.json'), 'utf8'));
const annData = Object.keys(expected).filter(
  (name) => /\.(h5ad|zarr)/.test(name) && 'sum' in expected[name],
);
const cells = await read(dataPath('pbmc_facs/matrix.mtx.gz'));

test.each(annData)('%s gives the same values and names when it is backed', async (name) => {
  const path = dataPath(`formats/${name}`);
  const [whole, backed] = [await read(path), await read(path, { backed: true })];
  const { rows, cols, rowNames, colNames, rowAnnotations } = whole;
  expect(backed).toMatchObject({ rows, cols, rowNames, colNames, rowAnnotations });
  const { sum, ...rest } = await summarised(backed, { memoryLimit: '1MB' });
  expect(whole.summary()).toMatchObject(rest);
  expectClose(sum, whole.summary().sum, 1e-9);
});

test.each([
  [topicModel, 6],
  [nmf, 16],
])('a backed fit of pbmc_facs ends where one in memory does', async (fit, rank) => {
  const path = join(scratchFolder(), 'cells.h5ad');
  await write(path, cells);
  const backed = await fit(await read(path, { backed: true }), {
    rank,
    memoryLimit: '100MB',
    threads: 2,
  });
  const { objective, trace } = (await fit(cells, { rank })).fit;
  expectClose(backed.fit.trace[0].objective, trace[0].objective, 1e-4);
  expectClose(backed.fit.objective, objective, 1e-3);
});
