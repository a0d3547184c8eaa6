import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished } from 'vitest';
import { estimate, Matrix, read, simulate, write } from '../../lib/index.js';
import { expectError } from '../support/errors.js';
import { scratchFolder } from '../support/files.js';
import { bitsOf, counts, expectClose } from '../support/samples.js';
import { named, variants } from './suite.js';

const { data: large } = await simulate({ rows: 1500, cols: 700, rank: 5, depth: 400 });

describe.each(variants)('$title', ({ definition, beta, fit, input, optionsFor, check }) => {
  const { capabilities } = definition;

  check('memory')('allocates no more than its estimate, and not far less', async () => {
    for (const [data, more] of [
      [large, { rank: 9 }],
      [large.toStorage('dense'), { rank: 20, precision: 'float64' }],
    ]) {
      const options = { ...more, maxIterations: 2, threads: 2 };
      const expected = estimate(definition.name, input(data), optionsFor(data, options));
      const { peakBytes } = (await fit(data, { ...options, memoryLimit: expected.bytes })).fit;
      expect(peakBytes).toBeLessThanOrEqual(expected.bytes - expected.data);
      expect(peakBytes).toBeGreaterThan((expected.copies + expected.factors) / 3);
      await expectError(
        () => fit(data, { ...options, memoryLimit: expected.bytes - 1 }),
        'MEMORY_LIMIT',
        /needs about [\d.]+ MB, but `memoryLimit` is/,
      );
    }
  });

  check('checkpoint')(
    'gives the same bits if it is stopped and resumed at every iteration',
    async () => {
      const restarts = 'restarts' in definition.options ? { restarts: 3 } : {};
      const options = { rank: 4, maxIterations: 6, ...restarts };
      const checkpoint = join(scratchFolder(), 'fit.npz');
      let model;
      let calls = 0;
      do {
        model = await fit(named, {
          ...options,
          checkpoint,
          timeLimit: 0,
          threads: 1 + (calls++ % 2),
        });
      } while (model.fit.stopReason === 'timeLimit' && calls < 100);
      expect(calls).toBeGreaterThan(1);
      expect(existsSync(checkpoint)).toBe(true);
      expect(bitsOf(model)).toBe(bitsOf(await fit(named, options)));
    },
  );

  check('backed', capabilities.streaming)('takes the same steps on backed data', async () => {
    const whole = Matrix.from(counts(700, 60, 4)).toStorage('csr');
    const path = join(scratchFolder(), 'x.h5ad');
    await write(path, whole);
    const backed = await read(path, { backed: true });
    onTestFinished(() => backed.close());
    // So small a limit makes several blocks.
    const small = { memoryLimit: '3MB', threads: 2 };
    for (const init of ['auto', 'random', 'nndsvd']) {
      const options = { rank: 4, init, precision: 'float64', maxIterations: 12, tolerance: 0 };
      // HALS ends its sweeps for a tile of rows at a time, and blocks move the tiles.
      if (beta === 2) options.innerIterations = 1;
      const [expected, model] = [
        await fit(whole, options),
        await fit(backed, { ...options, ...small }),
      ];
      const course = ({ fit: report }) => report.trace.map(({ objective }) => objective);
      expectClose(course(model), course(expected), 1e-7, init);
      expectClose(model.weights.values, expected.weights.values, 1e-4, init);
      expectClose(model.components.values, expected.components.values, 1e-4, init);
      expect(model.fit.kktResidual).toBeCloseTo(expected.fit.kktResidual, 6);
      for (const name of definition.fitNumbers) {
        expectClose(model.fit[name], expected.fit[name], 1e-7, name);
      }
      expect(bitsOf(await fit(backed, { ...options, ...small, threads: 1 }))).toBe(bitsOf(model));
    }
  });

  check('backed', !capabilities.streaming)('says that it cannot take backed data', async () => {
    const path = join(scratchFolder(), 'x.h5ad');
    await write(path, named);
    const backed = await read(path, { backed: true });
    await expectError(() => fit(backed), 'INVALID_OPTION', /needs the data in memory/);
  });
});
