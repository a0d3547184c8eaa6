import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import {
  estimate,
  info,
  jointPmf,
  load,
  Matrix,
  pairwiseMarginals,
  read,
} from '../../lib/index.js';
import { build, sum } from '../reference/algebra.js';
import * as plain from '../reference/pmf.js';
import { expectError } from '../support/errors.js';
import { runCli, scratchFile, scratchFolder } from '../support/files.js';
import { drawRecords, meanSquaredError, plainModel, plantedModel } from '../support/pmf-recipes.js';
import { bitsOf, expectClose, expectNeverRises } from '../support/samples.js';

const asCodes = (records) =>
  Matrix.from(records.map((record) => record.map((code) => code ?? Number.NaN)));
const asStart = ({ prior, blocks }) => ({
  weights: [prior],
  components: prior.map((_, c) => blocks.flatMap((block) => block[c])),
});
const truth = plantedModel(1, { variables: 4, rank: 3, levels: 3 });
const records = drawRecords(1, truth, 300, 0.8);
const codes = asCodes(records);
const start = { ...plantedModel(2, { variables: 4, rank: 3, levels: 3 }), prior: [0.2, 0.3, 0.5] };
const oneStep = { rank: 3, init: asStart(start), maxIterations: 1 };

function expectModel(model, expected) {
  const { prior, blocks } = plainModel(model);
  expectClose([prior, blocks.flat(2)], [expected.prior, expected.blocks.flat(2)], 1e-12);
}

describe.each(info().instructionSets)('one step on %s', (isa) => {
  test.each([
    [1, 4],
    [3, 4],
    [7, 40],
    [17, 16],
    [30, 17],
  ])('of EM at rank %d with %d variables', async (rank, variables) => {
    vi.stubEnv('NONNEG_ISA', isa);
    const from = plantedModel(3, { variables, rank, levels: 3 });
    const drawn = drawRecords(2, from, 80, 0.9);
    const model = await jointPmf(asCodes(drawn), {
      rank,
      init: asStart(from),
      maxIterations: 1,
      pseudoCount: 0.5,
    });
    const expected = plain.emStep(from, drawn, 0.5);
    expectModel(model, expected);
    expectClose(model.fit.logLikelihood, plain.logLikelihood(expected, drawn), 1e-12);
    expectClose(
      model.fit.objective,
      -model.fit.logLikelihood - 0.5 * sum(expected.blocks.flat(2).map(Math.log)),
      1e-12,
    );
  });

  test('on the pair tables', async () => {
    vi.stubEnv('NONNEG_ISA', isa);
    const tables = plain.countedTables(records, [3, 3, 3, 3]);
    const model = await jointPmf(codes, { ...oneStep, method: 'cnmf-opt' });
    expectModel(model, plain.multiplicativeStep(start, tables));
    const mirrored = await jointPmf(codes, { ...oneStep, solver: 'mirror' });
    expectClose(plainModel(mirrored).blocks[0], plain.firstMirrorBlock(start, tables), 1e-12);
    for (const fitted of [model, mirrored])
      expectClose(fitted.fit.objective, plain.pairDivergence(plainModel(fitted), tables), 1e-10);
  });
});

test('every refinement descends on its simplices, and both solvers end alike', async () => {
  const fit = (more) =>
    jointPmf(codes, { rank: 2, tolerance: 1e-10, maxIterations: 5000, ...more });
  const models = [
    await fit({}),
    await fit({ method: 'cnmf-opt' }),
    await fit({ solver: 'mirror' }),
  ];
  for (const model of models) {
    expectNeverRises(model.fit.trace.slice(0, 50));
    const { prior, blocks } = plainModel(model);
    const totals = [prior, ...blocks.flat(), ...model.weights.toArray()].map(sum);
    expectClose(
      totals,
      totals.map(() => 1),
      1e-12,
    );
    expect(model.fit.kktResidual).toBeLessThan(1e-4);
    expectClose((await model.transform(codes)).values, model.weights.values, 1e-12);
  }
  expectClose(models[2].fit.objective, models[1].fit.objective, 1e-3);
});

test('exact tables with anchors give SPA the true model, which is a fixed point', async () => {
  const exact = plantedModel(4, { variables: 5, rank: 5, leak: 0 });
  const blocks = build(5, 5, (j, l) => plain.pairTable(exact, j, l));
  const colNames = Array.from({ length: 50 }, (_, a) => `v${Math.floor(a / 10)}=${a % 10}`);
  const tables = Matrix.from(
    build(50, 50, (a, b) => blocks[Math.floor(a / 10)][Math.floor(b / 10)][a % 10][b % 10]),
    { colNames },
  );
  const model = await jointPmf(tables, {
    rank: 5,
    pairwise: true,
    method: 'cnmf-spa',
    split: ['v0', 'v1', 'v2'],
  });
  expect(meanSquaredError(plainModel(model), exact)).toBeLessThan(1e-20);
  const refined = await jointPmf(tables, { rank: 5, pairwise: true, init: model });
  expect(refined.fit.objective).toBeLessThan(1e-12);
  expect(meanSquaredError(plainModel(refined), exact)).toBeLessThan(1e-20);
  await expectError(
    () => jointPmf(tables, { rank: 6, pairwise: true, method: 'cnmf-spa' }),
    'INVALID_OPTION',
    /only 5 of 6/,
  );
  await expectError(
    () => jointPmf(codes, { rank: 2, pairwise: true }),
    'INVALID_DATA',
    /symmetric/,
  );
});

test('queries agree with the full joint distribution', async () => {
  const model = await jointPmf(codes, { rank: 3 });
  const probability = (record) => sum(plain.joint(plainModel(model), record));
  const expected = [0, 1, 2].map(
    (code) => probability([2, code, null, 0]) / probability([2, null, null, 0]),
  );
  expectClose(Object.values(await model.conditional('1', { 0: 2, 3: 0 })), expected, 1e-12);
  const { predicted, means } = await model.predict([{ 0: 2, 1: 'ignored', 3: 0 }], { target: '1' });
  const best = `${expected.indexOf(Math.max(...expected))}`;
  expect(predicted).toEqual([best]);
  expectClose(means, [expected[1] + 2 * expected[2]], 1e-12);
  expect((await model.impute([{ 0: 2, 3: 0 }]))[0]).toMatchObject({ 0: '2', 1: best, 3: '0' });
  expectClose(
    await model.logProbability(codes),
    records.map((record) => Math.log(probability(record))),
    1e-12,
  );
  expectClose((await model.transform([{}])).values, model.prior, 1e-12);
});

test('a class is not lost to underflow in a long record', async () => {
  const variables = 200;
  const blocks = Array(variables).fill([
    [1 - 1e-9, 1e-9],
    [1e-9, 1 - 1e-9],
  ]);
  const rows = [
    Array(variables).fill(0),
    Array(variables).fill(1),
    Array.from({ length: variables }, (_, j) => Number(j >= 90)),
  ];
  const model = await jointPmf(rows, {
    rank: 2,
    init: asStart({ prior: [0.5, 0.5], blocks }),
    maxIterations: 0,
  });
  expect(model.weights.get(2, 1)).toBe(1);
});

test('gives the same bits at any thread count, within its estimate', async () => {
  const large = asCodes(drawRecords(5, plantedModel(5, { variables: 30, rank: 9 }), 5000));
  for (const more of [{}, { method: 'cnmf-spa' }, { method: 'cnmf-opt' }, { solver: 'mirror' }]) {
    const options = { rank: 9, maxIterations: 3, ...more };
    const model = await jointPmf(large, { ...options, threads: 1 });
    expect(bitsOf(await jointPmf(large, { ...options, threads: 5 }))).toBe(bitsOf(model));
    const { bytes, data } = estimate(jointPmf, large, { ...options, threads: 1 });
    expect(model.fit.peakBytes).toBeLessThan(bytes - data);
  }
});

test('refuses what is not categorical, unseen levels and misplaced options', async () => {
  const table = [{ 'a=b': 'x', size: 1 }, { 'a=b': 'y=z', size: null }, { size: 2 }];
  const model = await jointPmf(table, { rank: 1 });
  expect(model.variables).toEqual([
    { name: 'a=b', levels: ['x', 'y=z'] },
    { name: 'size', levels: ['1', '2'] },
  ]);
  const unseen = [{ size: 1 }, { size: 3 }];
  for (const action of [() => model.transform(unseen), () => model.impute(unseen)]) {
    await expectError(
      action,
      'INVALID_DATA',
      /Row 1.* '3' as its 'size'.*knows '1', '2'.*`unseen`/,
    );
  }
  expect(await model.impute(unseen, { unseen: 'missing' })).toHaveLength(2);
  await expectError(
    () => model.impute([{ other: 1 }]),
    'INVALID_DATA',
    /none of the model's variables/,
  );
  await expectError(() => model.conditional('sise'), 'INVALID_OPTION', /Did you mean 'size'/);
  const twice = Matrix.from([[1, 1]], { colNames: ['a=x', 'a=y'] });
  await expectError(
    () => jointPmf(twice, { rank: 1 }),
    'INVALID_DATA',
    /row 0, column 1.*a single 1/,
  );
  await expectError(
    () =>
      jointPmf(
        build(200, 1, (i) => i / 7),
        { rank: 1 },
      ),
    'INVALID_DATA',
    /200 levels.*Bin it/,
  );
  await expectError(
    () => jointPmf(table, { rank: 1, method: 'cnmf-opt', pseudoCount: 1 }),
    'INVALID_OPTION',
    /does not apply/,
  );
  expect((await jointPmf(table, { rank: 3 })).fit.warnings.join()).toMatch(/started at random/);
});

test('reads a table of categories with or without a header and row names', async () => {
  const cells = 'red,1\nblue,?\nred,2\n,1\n';
  const colNames = ['hue=blue', 'hue=red', 'n=1', 'n=2'];
  const values = [
    [0, 1, 1, 0],
    [1, 0, 0, 0],
    [0, 1, 0, 1],
    [0, 0, 1, 0],
  ];
  const open = (text) => read(scratchFile('x.csv', text), { categorical: true });
  const headed = await open(`hue,n\n${cells}`);
  expect([headed.colNames, headed.toArray()]).toEqual([colNames, values]);
  expect((await open(cells)).toArray()).toEqual(values);
  const notes = [];
  const spelt = await read(scratchFile('x.csv', 'a,b\né,Yes\ne\u0301,yes\n'), {
    categorical: true,
    onNote: (note) => notes.push(note),
  });
  expect(spelt.colNames).toEqual(['a=é', 'b=Yes', 'b=yes']);
  expect(notes.join()).toMatch(/different levels: 'b=Yes' and 'b=yes'/);
  expect(await open('id;hue\na;red\nb;blue\n')).toMatchObject({ rowNames: ['a', 'b'], cols: 2 });
  await expectError(
    () => open(`hue,n\n${cells}red\n${cells}`),
    'INVALID_FILE',
    /line 6 has 1 cells/,
  );
});

test('fits, predicts and imputes from the shell, and texts stay text', async () => {
  const line = (record) =>
    record.map((code) => (code === null ? '?' : ['=1+1', 'b c', '7'][code])).join('\t');
  const input = scratchFile('x.tsv', ['w\tx\ty\tz', ...records.map(line)].join('\n'));
  const out = scratchFolder();
  expect(runCli(['fit', 'joint-pmf', input, '-k', 2, '--out', out]).stdout).toMatch(/Prior: /);
  const path = join(out, 'model.npz');
  const table = await read(input, { categorical: true });
  const model = await jointPmf(table, { rank: 2 });
  expect(bitsOf(await load(path))).toBe(bitsOf(model));

  const { predicted } = await model.predict(table, { target: 'z' });
  const known = records.filter((record) => record[3] !== null).length;
  const right = predicted.filter((level, i) => table.get(i, `z=${level}`)).length;
  const { stdout } = runCli(['predict', path, input, '--target', 'z', '--out', out, '--json']);
  expect(JSON.parse(stdout)).toMatchObject({ known, accuracy: right / known });
  expect(runCli(['predict', path, input, '--out', out]).status).toBe(0);
  expect(readFileSync(join(out, 'imputed.tsv'), 'utf8')).not.toMatch(/\t[=?]/);
  const filled = await read(join(out, 'imputed.tsv'), { categorical: true });
  expect([filled.colNames, filled.values.length]).toEqual([table.colNames, 4 * 300]);
  expect(runCli(['transform', path, input, '--out', join(out, 'new')]).status).toBe(0);
  expect(
    runCli([
      'predict',
      path,
      scratchFile('new.csv', 'w,x\n7,8\n'),
      '--target',
      'z',
      '--out',
      join(out, 'no'),
    ]),
  ).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/'8' as its 'x'.*--unseen/),
  });
});

test('pairwise marginals are the counted tables, and stand for the records in a fit', async () => {
  const table = plain.countedTables(records, [3, 3, 3, 3]);
  const expected = build(12, 12, (a, b) => {
    const [j, l] = [Math.floor(a / 3), Math.floor(b / 3)];
    return j === l ? 0 : table(j, l)[a % 3][b % 3];
  });
  expectClose((await pairwiseMarginals(codes)).toArray(), expected, 1e-14);
  const counts = await pairwiseMarginals(codes, { counts: true });
  expect(counts.get('0=1', '2=0')).toBe(records.filter((r) => r[0] === 1 && r[2] === 0).length);
  expectModel(
    await jointPmf(counts, { ...oneStep, pairwise: true }),
    plain.multiplicativeStep(start, table),
  );
});

test('the split avoids a pair that is never observed, and a lone variable is reported', async () => {
  const gapped = asCodes(records.map((record, i) => record.with(i % 2 ? 0 : 3, null)));
  const fit = (more) => jointPmf(gapped, { rank: 2, method: 'cnmf-spa', ...more });
  expect(bitsOf(await fit())).toBe(bitsOf(await fit({ split: ['0', '3'] })));
  const lone = asCodes([
    ...records.map((record) => [...record, null]),
    [null, null, null, null, 1],
  ]);
  const { warnings } = (await jointPmf(lone, { rank: 2, method: 'cnmf-opt' })).fit;
  expect(warnings.join()).toMatch(/Variable 4.*never observed with another/);
});

test('samples follow the joint distribution, and repeat with their seed', async () => {
  const model = await jointPmf(codes, { rank: 3 });
  const drawn = model.sample({ count: 20_000 });
  const table = plain.countedTables(
    drawn.map((record) => Object.values(record).map(Number)),
    [3, 3, 3, 3],
  );
  expectClose(table(0, 3), plain.pairTable(plainModel(model), 0, 3), 0.06);
  expect(model.sample({ count: 9 })).toEqual(drawn.slice(0, 9));
  expect(model.sample({ count: 9, seed: 1 })).not.toEqual(drawn.slice(0, 9));
});
