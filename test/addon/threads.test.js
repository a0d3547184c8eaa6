import { expect, test, vi } from 'vitest';
import { runInBackground } from '../../lib/addon/tasks.js';
import { info, nmf } from '../../lib/index.js';
import { expectError } from '../support/errors.js';
import { counts } from '../support/samples.js';

test('two threads really run at once', async () => {
  expect(await runInBackground('countThreads', { threads: 2 })).toEqual({ threads: 2 });
});

test('concurrent fits do not disturb each other', async () => {
  const x = counts(200, 300);
  const fit = async (seed) =>
    (await nmf(x, { rank: 4, loss: 'kl', seed, maxIterations: 10 })).fit.objective;
  const seeds = [0, 1, 2, 3, 4, 5, 6, 7];
  const together = await Promise.all(seeds.map(fit));
  for (const seed of seeds) expect(await fit(seed)).toBe(together[seed]);
});

test("a fit leaves JavaScript's subnormal numbers alone", async () => {
  await nmf([[1, 2]], { rank: 1 });
  expect(Number('5e-324') * Number('2')).toBeGreaterThan(0);
});

test('an unknown instruction set or BLAS is named', async () => {
  vi.stubEnv('NONNEG_ISA', 'mmx');
  await expectError(info, 'INVALID_OPTION', /NONNEG_ISA is 'mmx'.*baseline/);
  vi.unstubAllEnvs();
  vi.stubEnv('NONNEG_BLAS', 'mkl');
  await expectError(() => nmf([[1]], { rank: 1 }), 'INVALID_OPTION', /NONNEG_BLAS is 'mkl'/);
});
