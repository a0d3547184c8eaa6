import { join } from 'node:path';
import { expect, test } from 'vitest';
import { nmf, read, topicModel } from '../../lib/index.js';
import { dataPath, runCli, scratchFolder } from '../support/files.js';
import { median } from '../support/samples.js';

const open = (name) => read(dataPath(`${name}/matrix.mtx.gz`));

async function medianObjective(fit) {
  const objectives = [];
  for (const seed of [0, 1, 2, 3, 4]) objectives.push((await fit(seed)).fit.objective);
  return median(objectives);
}

// What fastTopics 0.7-24 reaches with its defaults.
test.each([
  ['pbmc_facs', 6, 5_423_942],
  ['pbmc_facs', 16, 5_227_150],
  ['newsgroups', 10, 9_614_355],
])("the default KL fit of %s at rank %i is as good as fastTopics'", async (name, rank, peer) => {
  const data = await open(name);
  expect(await medianObjective((seed) => topicModel(data, { rank, seed }))).toBeLessThan(
    1.003 * peer,
  );
});

// What scikit-learn 1.2.1 reaches with its defaults.
test.each([
  ['pbmc_facs', 16, 3_537_620],
  ['newsgroups', 20, 4_449_990],
])(
  "the default Frobenius fit of %s at rank %i is as good as scikit-learn's",
  async (name, rank, peer) => {
    const data = await open(name);
    expect(await medianObjective((seed) => nmf(data, { rank, seed }))).toBeLessThan(1.003 * peer);
  },
);

test.each([
  ['pbmc_facs/matrix.mtx.gz', 'kl'],
  ['newsgroups/matrix.mtx.gz', 'kl'],
  ['pbmc_facs/matrix.mtx.gz', 'frobenius'],
  ['samson/matrix.npy', 'frobenius'],
  ['piano_mary/matrix.npy', 'is'],
])('transform of %s reaches the objective of its %s fit', async (path, loss) => {
  const data = await read(dataPath(path));
  const model = await nmf(data, { rank: 6, loss });
  const init = { weights: await model.transform(data), components: model.components };
  const { fit } = await nmf(data, { rank: 6, loss, init, maxIterations: 0, precision: 'float64' });
  expect(Math.abs(fit.objective / model.fit.objective - 1)).toBeLessThan(1e-3);
});

test('real data gives the same bits at 1, 2 and 5 threads', async () => {
  const data = await open('newsgroups');
  for (const loss of ['kl', 'frobenius']) {
    const bytes = async (threads) =>
      Buffer.from(
        (await nmf(data, { rank: 10, loss, threads, maxIterations: 10 })).components.values.buffer,
      );
    const alone = await bytes(1);
    expect([alone.equals(await bytes(2)), alone.equals(await bytes(5))]).toEqual([true, true]);
  }
});

test('the shell finds the blood cell types', () => {
  const out = join(scratchFolder(), 'out');
  const { status, stdout } = runCli([
    'fit',
    'topic-model',
    dataPath('pbmc_facs/matrix.mtx.gz'),
    '-k',
    6,
    '--out',
    out,
  ]);
  expect(status).toBe(0);
  for (const marker of ['CD79A', 'GNLY', 'S100A8', 'CD3D']) expect(stdout).toContain(marker);
});
