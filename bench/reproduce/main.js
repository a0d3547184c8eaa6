// `npm run reproduce` rewrites docs/reproductions.md. With names, it only prints those figures.
//
// Each file in figures/ exports a function of `dataPath` that returns rows of
// { source, experiment, published, ours, note }. The note says why a figure does not reproduce.
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { table } from '../report.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const dataPath = (path) => join(process.env.NONNEG_DATA ?? here('../../../shared/data'), path);
const chosen = process.argv.slice(2).map((name) => `${name}.js`);

const rows = [];
for (const file of chosen.length > 0 ? chosen : readdirSync(here('figures')).sort()) {
  console.error(file);
  rows.push(...(await (await import(`./figures/${file}`)).default(dataPath)));
}
const figures = table(
  ['source', 'experiment', 'published', 'nonneg', 'note'],
  rows.map(({ source, experiment, published, ours, note = '' }) => [
    source,
    experiment,
    published,
    ours,
    note,
  ]),
);
const lead =
  'Published figures beside ours. `npm run reproduce` regenerates this page from `bench/reproduce/figures`, which has each recipe. ' +
  'Synthetic data is drawn afresh from fixed seeds, so those figures agree in distribution only.';
if (chosen.length > 0) console.log(figures);
else
  writeFileSync(here('../../docs/reproductions.md'), `# Reproductions\n\n${lead}\n\n${figures}\n`);
