import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { kebab } from '../../lib/cli/flags.js';
import * as api from '../../lib/index.js';
import { load, Matrix } from '../../lib/index.js';
import { map } from '../reference/algebra.js';
import { expectError } from '../support/errors.js';
import { matrixMarket, runCli, scratchFile, scratchFolder } from '../support/files.js';
import { expectClose, expectFinite } from '../support/samples.js';
import { models, named, names, withEntry, x } from './suite.js';

describe.each(models)('$definition.name', ({ definition, fit, flags: usual, messages, check }) => {
  const endless = { tolerance: 0, maxIterations: 1e9 };
  const { signed, missing: takesGaps } = definition.capabilities;

  check('limits')('stops at its limits, and reports each iteration', async () => {
    const seen = [];
    const { fit: report } = await fit(x, {
      maxIterations: 4,
      tolerance: 0,
      onProgress: (p) => seen.push(p),
    });
    expect(report).toMatchObject({ stopReason: 'maxIterations', iterations: 4 });
    expect(seen).toEqual(report.trace.map((point) => ({ ...point, restart: 0 })));
    const limited = await fit(x, { ...endless, restarts: 1000, timeLimit: 0.05 });
    expect(limited.fit.stopReason).toBe('timeLimit');
    expectFinite(limited);
  });

  check('abort')("rejects with the signal's reason, or with what onProgress throws", async () => {
    const reason = new Error('enough');
    await expect(fit(x, { signal: AbortSignal.abort(reason) })).rejects.toBe(reason);
    // The timer fires only if the fit has left the event loop free.
    const controller = new AbortController();
    setTimeout(() => controller.abort(reason), 20);
    await expect(fit(x, { ...endless, signal: controller.signal })).rejects.toBe(reason);
    const onProgress = () => {
      throw reason;
    };
    await expect(fit(x, { ...endless, onProgress })).rejects.toBe(reason);
  });

  check('values')('refuses values it cannot fit, naming the place and the remedy', async () => {
    const cases = [
      [Number.NaN, takesGaps ? /`missing` to 'nan'/ : /Replace it/],
      [Infinity, /Replace it/],
    ];
    if (!definition.capabilities.signed) cases.push([-1, /at least 0/]);
    for (const [value, remedy] of cases) {
      for (const storage of ['dense', 'csr', 'csc']) {
        const place = `${value} at row 2 ('cell 2'), column 5 ('gene 5')`;
        const error = await expectError(
          () => fit(withEntry(value).toStorage(storage)),
          'INVALID_DATA',
          place,
          remedy,
        );
        expect(error).toMatchObject({ row: 2, column: 5 });
      }
    }
    if (takesGaps)
      await expectError(
        () => fit(withEntry(Infinity), { missing: 'nan' }),
        'INVALID_DATA',
        /row 2/,
      );
    await expectError(() => fit([]), 'INVALID_DATA', /0 × 0/);
  });

  check('options')('refuses bad and misspelt options', async () => {
    for (const [options, message] of [
      [{ rank: undefined }, /needs `rank`/],
      [{ rank: 0 }, /`rank` is 0, but must be a whole number from 1/],
      [{ rank: '3' }, /`rank` is '3'/],
      [{ tolerance: Number.NaN }, /`tolerance` is NaN/],
      [{ maxIteration: 5 }, /Did you mean `maxIterations`/],
      [{ k: 5 }, /Did you mean `rank`/],
      [{ solver: 'autoo' }, /Did you mean 'auto'/],
      [{ missing: [[1]] }, /`missing` is 1 × 1, but must be 40 × 55/],
      [{ missing: 'absent' }, /dense matrix stores every entry/],
      [{ entryWeights: withEntry(-2) }, /`entryWeights` holds -2 at row 2, column 5/],
      [{ init: { components: [[1]] } }, /`init.components` is 1 × 1, but must be 3 × 55/],
    ]) {
      const [name] = Object.keys(options);
      const lacked = !(name in definition.options) && !['k', 'maxIteration'].includes(name);
      await expectError(
        () => fit(x, options),
        'INVALID_OPTION',
        lacked ? /has no option/ : (messages[name] ?? message),
      );
    }
  });

  check('spoilt')('refuses arrays that were spoilt after the Matrix was made', async () => {
    const spoilt = (spoil) => {
      const data = Matrix.from(x).toStorage('csr');
      spoil(data);
      return () => fit(data);
    };
    await expectError(
      spoilt(({ indices }) => indices.fill(55, 3, 4)),
      'INVALID_MATRIX',
      /indices\[3\].*is 55.*below 55/,
    );
    await expectError(
      spoilt(({ offsets }) => offsets.fill(-4n, 2, 3)),
      'INVALID_MATRIX',
      /offsets\[2\].*is -4/,
    );
    const values = new Float64Array(4).fill(1);
    structuredClone(values.buffer, { transfer: [values.buffer] });
    await expectError(() => fit([values]), 'DETACHED_BUFFER', /detached/);
  });

  check('names')('matches features by name in transform', async () => {
    const model = await fit(named);
    const expected = (await model.transform(named)).values;
    const wider = Matrix.from(
      x.map((row) => [9, ...row.toReversed()]),
      { colNames: ['other', ...names.colNames.toReversed()] },
    );
    for (const storage of ['dense', 'csr', 'csc'])
      expectClose((await model.transform(wider.toStorage(storage))).values, expected, 1e-2);

    const kept = [...x[0].keys()].slice(10);
    const tight = { precision: 'float64', tolerance: 1e-12 };
    const mask = map(x, (_, __, j) => Number(j < 10));
    const subset = named.select({ cols: kept });
    if (takesGaps)
      expectClose(
        (await model.transform(subset, tight)).values,
        (await model.transform(named, { ...tight, missing: mask })).values,
        1e-4,
      );
    const zeroed = map(x, (value, _, j) => (j < 10 ? 0 : value));
    expectClose(
      (await model.transform(subset, { ...tight, absentFeatures: 'zero' })).values,
      (await model.transform(zeroed, tight)).values,
      1e-4,
    );

    await expectError(
      () => model.transform([[1, 2]]),
      'INVALID_DATA',
      /2 columns, but the model has 55/,
    );
    await expectError(
      () => model.transform(Matrix.from([[1]], { colNames: ['ENSG1'] })),
      'INVALID_DATA',
      /'ENSG1'.*'gene 0'/,
    );
  });

  check('reconstruct')(
    'reconstructs chosen rows and entries, and lists leading features',
    async () => {
      const model = await fit(named);
      const all = model.reconstruct().toArray();
      expect(model.reconstruct({ rows: ['cell 7', 1] }).toArray()).toEqual([all[7], all[1]]);
      expectClose(
        model.reconstruct({
          entries: [
            [4, 'gene 9'],
            [0, 0],
          ],
        }),
        [all[4][9], all[0][0]],
        1e-14,
      );
      await expectError(() => model.reconstruct({ rows: [40] }), 'INVALID_OPTION', /no row 40/);

      const component = [...model.components.row(1)];
      const leading = [...component.keys()].sort((a, b) => component[b] - component[a]).slice(0, 4);
      expect(model.topFeatures(4)[1]).toEqual(
        leading.map((index) => ({ index, name: `gene ${index}`, value: component[index] })),
      );
    },
  );

  describe('from the shell', () => {
    const command = (input, out, ...flags) =>
      runCli(['fit', kebab(definition.name), input, ...usual(input), '--out', out, ...flags]);

    check('shell')('fits as the API does, writes its files, and transforms', async () => {
      const input = scratchFile('x.mtx', matrixMarket(x));
      const out = join(scratchFolder(), 'out');
      const { status, stdout } = command(input, out, '--seed', 4, '--max-iterations', 7, '--json');
      expect(status).toBe(0);
      const model = await load(join(out, 'model.npz'));
      expect(JSON.parse(stdout)).toEqual(model.fit);
      expect(model.weights.values).toEqual(
        (await fit(await api.read(input), { seed: 4, maxIterations: 7 })).weights.values,
      );
      expect(readdirSync(out).sort()).toEqual(['components.tsv', 'model.npz', 'weights.tsv']);
      const table = (path) =>
        readFileSync(path, 'utf8')
          .trimEnd()
          .split('\n')
          .slice(1)
          .map((line) =>
            line
              .split('\t')
              .slice(1)
              .map(model.fit.precision === 'float32' ? Math.fround : Number),
          );
      expect(table(join(out, 'weights.tsv'))).toEqual(model.weights.toArray());
      expect(table(join(out, 'components.tsv'))).toEqual(model.components.toArray());

      expect(
        runCli(['transform', join(out, 'model.npz'), input, '--out', join(out, 'new')]).status,
      ).toBe(0);
      expect(table(join(out, 'new/weights.tsv'))).toEqual(
        (await model.transform(await api.read(input))).toArray(),
      );
    });

    check('shellErrors').each([
      ...(signed
        ? []
        : [['a negative value', matrixMarket([[1, -2]]), [], /-2 at row 0, column 1/]]),
      [
        'NaN',
        matrixMarket([[1, Number.NaN]]),
        [],
        takesGaps
          ? /NaN at row 0, column 1.*--missing to 'nan'/
          : /NaN at row 0, column 1.*Replace it/,
      ],
      ['infinity', matrixMarket([[1, Infinity]]), [], /Infinity at row 0, column 1/],
      [
        'an index out of range',
        matrixMarket([[1, 2]]).replace('1 2 2\n1 1', '1 2 2\n5 1'),
        [],
        /line 3/,
      ],
      ['a truncated file', matrixMarket(x).slice(0, 500), [], /truncated/],
      ['a bad option', matrixMarket(x), ['--restarts', 'two'], /--restarts is 'two'/],
      [
        'a misspelt option',
        matrixMarket(x),
        ['--max-iteration', '5'],
        /Did you mean --max-iterations/,
      ],
    ])('exits with 2 and writes nothing for %s', (_, content, flags, message) => {
      const out = join(scratchFolder(), 'out');
      const { status, stdout, stderr } = command(scratchFile('x.mtx', content), out, ...flags);
      expect({ status, stdout, wrote: existsSync(out) }).toEqual({
        status: 2,
        stdout: '',
        wrote: false,
      });
      expect(stderr).toMatch(message);
      expect(stderr).not.toMatch(/\n\s+at /);
    });
  });
});
