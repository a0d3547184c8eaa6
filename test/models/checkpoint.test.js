import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { load, Matrix, nmf, read, topicModel, write } from '../../lib/index.js';
import { map } from '../reference/algebra.js';
import { expectError } from '../support/errors.js';
import {
  CLI,
  launch,
  matrixMarket,
  runCli,
  runScript,
  scratchFile,
  scratchFolder,
} from '../support/files.js';
import { bitsOf, counts } from '../support/samples.js';

const x = counts(200, 150);
const OPTIONS = { rank: 5, loss: 'kl', tolerance: 0, maxIterations: 20 };
const newPath = () => join(scratchFolder(), 'fit.npz');

test('an abort saves the iteration in hand, and the fit goes on from there', async () => {
  const checkpoint = newPath();
  const controller = new AbortController();
  const aborting = { signal: controller.signal, onProgress: () => controller.abort('enough') };
  await expect(nmf(x, { ...OPTIONS, maxIterations: 1e9, checkpoint, ...aborting })).rejects.toBe(
    'enough',
  );

  const options = { ...OPTIONS, maxIterations: 2000 };
  const seen = [];
  const model = await nmf(x, { ...options, checkpoint, onProgress: (p) => seen.push(p.iteration) });
  expect(seen[0]).toBe(model.fit.resumedAt.iteration + 1);
  expect(bitsOf(model)).toBe(bitsOf(await nmf(x, options)));
  const clock = [...model.fit.trace.map(({ seconds }) => seconds), model.fit.seconds];
  expect(clock).toEqual(clock.toSorted((a, b) => a - b));
  expect(model.settings).not.toHaveProperty('checkpoint');
});

test('a backed fit resumes to the same bits, also in memory to the same objective', async () => {
  const path = join(scratchFolder(), 'x.h5ad');
  await write(path, Matrix.from(x).toStorage('csr'));
  const backed = await read(path, { backed: true });
  const options = { ...OPTIONS, memoryLimit: '3MB', threads: 2, checkpoint: newPath() };
  const unbroken = await nmf(backed, { ...options, checkpoint: undefined });
  await nmf(backed, { ...options, maxIterations: 7 });
  const saved = readFileSync(options.checkpoint);
  expect(bitsOf(await nmf(backed, options))).toBe(bitsOf(unbroken));
  writeFileSync(options.checkpoint, saved);
  const { fit } = await nmf(x, options);
  expect(fit.resumedAt).toEqual({ restart: 0, iteration: 7 });
  expect(fit.objective / unbroken.fit.objective).toBeCloseTo(1, 4);
});

test('refuses other data or options, and leaves the file alone', async () => {
  const checkpoint = newPath();
  await nmf(x, { ...OPTIONS, checkpoint });
  const saved = readFileSync(checkpoint);
  const again = (data, more) => () => nmf(data, { ...OPTIONS, checkpoint, ...more });
  for (const [action, message] of [
    [again(map(x, (value, i, j) => value + Number(i === 7 && j === 9))), /other data/],
    [again([x[1], x[0], ...x.slice(2)]), /other data/],
    [again(x, { prepare: { log1p: true } }), /other data/],
    [again(x, { rank: 4 }), /`rank` is 5, and this fit's is 4/],
    [again(x, { seed: 1 }), /`seed` is 0/],
    [again(x, { maxIterations: 5 }), /`maxIterations` is 20/],
    [again(x, { entryWeights: map(x, () => 2) }), /`entryWeights` is not given/],
    [() => topicModel(x, { rank: 5, checkpoint }), /a fit of 'nmf'/],
  ]) {
    await expectError(action, 'CHECKPOINT_MISMATCH', message);
  }
  expect(readFileSync(checkpoint).equals(saved)).toBe(true);
});

test('never replaces a file that is something else, or damaged', async () => {
  const checkpoint = newPath();
  const resume = () => nmf(x, { ...OPTIONS, checkpoint });
  const model = await resume();
  const saved = readFileSync(checkpoint);
  writeFileSync(checkpoint, saved.subarray(0, 5000));
  await expectError(resume, 'INVALID_FILE', /truncated/);
  writeFileSync(checkpoint, Buffer.from(saved).fill(7, saved.length / 2, saved.length / 2 + 4));
  await expectError(resume, 'INVALID_FILE', /checksum/);
  writeFileSync(checkpoint, 'my notes');
  await expectError(resume, 'UNSUPPORTED_FORMAT', /not a checkpoint/);
  await model.save(checkpoint);
  await expectError(resume, 'UNSUPPORTED_FORMAT', /not a checkpoint/);
  expect((await load(checkpoint)).rank).toBe(5);
});

test('a write that runs out of room is an error, and the previous file stays whole', async () => {
  const checkpoint = newPath();
  await nmf(x, { ...OPTIONS, checkpoint });
  const saved = readFileSync(checkpoint);
  const options = { ...OPTIONS, checkpoint, checkpointInterval: 0, maxIterations: 1e9 };
  const { stdout } = runScript(
    `await nonneg.nmf(${JSON.stringify(x)}, ${JSON.stringify(options)}).catch((e) => console.log(e.code, e.message));`,
    '-f 4',
  );
  expect(stdout).toMatch(/^FILE_ACCESS Cannot write .*fit\.npz: it would exceed the limit/);
  expect(readFileSync(checkpoint).equals(saved)).toBe(true);
  expect(readdirSync(dirname(checkpoint))).toEqual(['fit.npz']);
});

test('a signal to a program saves the fit, and then takes its usual course', async () => {
  const checkpoint = newPath();
  const options = { ...OPTIONS, maxIterations: 1e9, checkpoint };
  const script = (prelude) => `${prelude}
    const onProgress = ({ iteration }) => iteration === 3 && process.kill(process.pid, 'SIGTERM');
    await nonneg.nmf(${JSON.stringify(x)}, { ...${JSON.stringify(options)}, onProgress });`;
  const resumed = async () => (await nmf(x, { ...options, timeLimit: 0 })).fit.resumedAt.iteration;
  expect(runScript(script(''))).toMatchObject({ signal: 'SIGTERM', stderr: '' });
  expect(await resumed()).toBeGreaterThanOrEqual(3);

  rmSync(checkpoint);
  const handler = `import { existsSync } from 'node:fs';
    process.on('SIGTERM', () => setInterval(() => existsSync(${JSON.stringify(checkpoint)}) && process.exit(7), 5));`;
  expect(runScript(script(handler)).status).toBe(7);
  expect(await resumed()).toBeGreaterThanOrEqual(3);
});

test('the command survives SIGINT, SIGTERM and being killed while it saves', async () => {
  const input = scratchFile('x.mtx', matrixMarket(x));
  const [checkpoint, out] = [newPath(), scratchFolder()];
  const args = ['fit', 'topic-model', input, '-k', 5, '--tolerance', 0, '--out', out];
  const resuming = [...args, '--checkpoint', checkpoint, '--max-iterations'];
  const content = () => (existsSync(checkpoint) ? readFileSync(checkpoint, 'latin1') : '');
  for (const [round, signal] of ['SIGINT', 'SIGKILL', 'SIGKILL', 'SIGTERM', 'SIGKILL'].entries()) {
    const before = content();
    const { child, ended } = launch(process.execPath, [
      CLI,
      ...resuming,
      1e9,
      '--checkpoint-interval',
      0,
    ]);
    await vi.waitUntil(() => content() !== before, { timeout: 60_000, interval: 5 });
    await setTimeout(round);
    child.kill(signal);
    expect(await ended).toMatchObject(
      signal === 'SIGKILL'
        ? { signal }
        : { status: 130, stderr: expect.stringMatching(/to resume/) },
    );
  }
  const { resumedAt } = JSON.parse(
    runCli([...resuming, 1e9, '--time-limit', 0, '--json'], { maxBuffer: 1e9 }).stdout,
  );
  const maxIterations = resumedAt.iteration + 10;
  expect(runCli([...resuming, maxIterations, '--force']).status).toBe(0);
  const unbroken = await topicModel(await read(input), { rank: 5, tolerance: 0, maxIterations });
  expect(bitsOf(await load(join(out, 'model.npz')))).toBe(bitsOf(unbroken));
  expect(readdirSync(dirname(checkpoint))).toEqual(['fit.npz']);
});
