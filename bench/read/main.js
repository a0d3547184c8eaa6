// Reads 38 million non-zeros with nonneg and with SciPy or anndata, each in fresh processes.
// Usage: npm run bench:read -- [part of a file's name]
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, renameSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { PYTHON, setup } from '../../test/interop/python.js';

const REPEATS = 3;
const FILES = ['counts.mtx.gz', 'gzip.h5ad', 'plain.h5ad'];

const near = (path) => fileURLToPath(new URL(path, import.meta.url));
const run = (command, ...args) => JSON.parse(execFileSync(command, args, { encoding: 'utf8' }));

setup();
const folder = near('cache/files');
if (!existsSync(folder)) {
  console.error('Generating the files, once.');
  mkdirSync(`${folder}.partial`, { recursive: true });
  execFileSync(PYTHON, [near('generate.py'), `${folder}.partial`], { stdio: 'inherit' });
  renameSync(`${folder}.partial`, folder);
}

function medians(runs) {
  const median = (key) => runs.map((one) => one[key]).sort((a, b) => a - b)[runs.length >> 1];
  return Object.fromEntries(Object.keys(runs[0]).map((key) => [key, median(key)]));
}

const compare = (ours, peer) =>
  `${ours.toFixed(2)} / ${peer.toFixed(2)} s = ${(ours / peer).toFixed(2)}`;
const megabytes = (bytes) => `${Math.round(bytes / 1e6)} MB`;

console.log(
  `${cpus()[0].model}, ${availableParallelism()} cores. nonneg / peer, medians of ${REPEATS}.\n`,
);
console.log(
  '| file | import and read | first read | later read | peak / result | peer peak | longest stall |',
);
console.log('| --- | --- | --- | --- | --- | --- | --- |');
for (const file of FILES.filter((name) => name.includes(process.argv[2] ?? ''))) {
  const path = `${folder}/${file}`;
  const pairs = Array.from({ length: REPEATS }, () => [
    run(process.execPath, near('ours.js'), path),
    run(PYTHON, near('peer.py'), path),
  ]);
  const [ours, peer] = [0, 1].map((side) => medians(pairs.map((pair) => pair[side])));
  if (ours.nnz !== peer.nnz || ours.sum !== peer.sum)
    throw new Error(`The readers disagree on ${file}.`);
  const cells = [
    file,
    compare(ours.import + ours.first, peer.import + peer.first),
    compare(ours.first, peer.first),
    compare(ours.again, peer.again),
    `${megabytes(ours.peak)} / ${megabytes(ours.bytes)} = ${(ours.peak / ours.bytes).toFixed(2)}`,
    megabytes(peer.peak),
    `${Math.round(1000 * ours.stall)} ms`,
  ];
  console.log(`| ${cells.join(' | ')} |`);
}
