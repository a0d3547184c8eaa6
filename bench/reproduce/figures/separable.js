import { read, separableNmf } from 'nonneg';
import {
  drawsOf,
  middlePoints,
  mixtures,
  paperPenalty,
  recovery,
} from '../../../test/support/separable-recipes.js';
import { spread } from '../../compare.js';

const percent = (share, digits = 0) => `${(100 * share).toFixed(digits)}%`;

async function samson(dataPath) {
  const x = await read(dataPath('samson/matrix.npy'));
  const spa = (await separableNmf(x, { rank: 3, method: 'spa' })).fit;
  const best = (await separableNmf(x, { rank: 3 })).fit;
  // Restarts after the first do not include plain SPA.
  const single = (await separableNmf(x, { rank: 3, runs: 1, restarts: 31 })).fit.restartObjectives;
  const median = spa.relativeError * Math.sqrt(spread(single.slice(1)).median / spa.objective);
  return [
    ['SPA', '6.4914%', spa.relativeError],
    ['median RandSPA run', '6.3114%', median, 'Varies with the seed.'],
    ['best of 30 RandSPA runs', '3.9706%', best.relativeError, 'Varies with the seed.'],
  ].map(([name, published, error, note]) => ({
    source: 'Vu Thanh 2024, table 5.2',
    experiment: `Samson, relative error of ${name}`,
    ...{ published, ours: percent(error, 4), note },
  }));
}

async function robustness() {
  const levels = [0, 0.01, 0.02, 0.03, 0.04, 0.05, 0.1, 0.2, 0.3, 0.4, 0.45, 0.46];
  const draws = levels.map((push) => drawsOf(middlePoints, { cols: 20, rank: 20, push }, 100));
  const luck = 'The worst of 100 matrices decides, so it depends on the draw.';
  const rows = [];
  for (const [name, options, published, note] of [
    ['SPA', { method: 'spa' }, '0.01', luck],
    ['post-processed SPA', { method: 'spa-post' }, '0.03', luck],
    ['whitened SPA', { method: 'heur-spa' }, '0.45'],
    ['preconditioned SPA', { method: 'prec-spa' }, '0.45'],
    ['both', { method: 'prec-spa', postProcess: true }, '0.45'],
  ]) {
    const fit = (x) => separableNmf(x, { rank: 20, ...options });
    let passed = 0;
    while (passed < levels.length && (await recovery(draws[passed], fit)).success === 1) passed++;
    rows.push({
      source: 'Gillis and Vavasis 2015, table 1',
      experiment: `Middle points, most noise with all anchors found: ${name === 'both' ? 'preconditioned and post-processed SPA' : name}`,
      ...{ published, ours: `${levels[passed - 1]}`, note },
    });
  }
  return rows;
}

async function merit() {
  const source = 'Nguyen, Fu and Wu 2022';
  const success = async (draws, rank, more) =>
    percent(
      (await recovery(draws, (x) => separableNmf(x, { rank, method: 'merit', ...more?.(x) })))
        .success,
    );
  const stated = (x) => ({ penalty: paperPenalty(x) });
  const spa = () => ({ method: 'spa' });
  const middles = drawsOf(middlePoints, { cols: 50, rank: 10, decibels: 10 }, 50);
  const dirichlet = drawsOf(mixtures, { rows: 200, cols: 50, rank: 40, decibels: 10 }, 20);
  const { x } = mixtures({ rows: 10_000, cols: 50, rank: 40, decibels: 10 }, 1);
  const options = { rank: 40, method: 'merit', penalty: paperPenalty(x), precision: 'float32' };
  const { peakBytes } = (await separableNmf(x, options)).fit;
  return [
    {
      source: `${source}, figure 2`,
      experiment: 'Middle points at 10 dB, success of MERIT with the stated λ',
      published: '100%',
      ours: await success(middles, 10, stated),
      note: `The stated λ does not scale with the data, and is too large here. A tenth of it gives ${await success(middles, 10, (rows) => ({ penalty: paperPenalty(rows, 0.1) }))}, and our default ${await success(middles, 10)}.`,
    },
    {
      source: `${source}, figure 4a`,
      experiment: 'Dirichlet mixtures at 10 dB and rank 40, success of MERIT and of SPA',
      published: 'a wide lead',
      ours: `${await success(dirichlet, 40, stated)} and ${await success(dirichlet, 40, spa)}`,
      note: `Our default λ gives ${await success(dirichlet, 40)}.`,
    },
    {
      source: `${source}, figure 4b`,
      experiment: 'Memory of MERIT for 10,000 samples',
      published: 'under 0.1 GB',
      ours: `${(peakBytes / 1e9).toFixed(3)} GB`,
      note: '`fit.peakBytes`, beside the data.',
    },
  ];
}

export default async function separable(dataPath) {
  // MERIT goes first, so that the others' garbage is not in its memory figure.
  const last = await merit();
  return [...(await samson(dataPath)), ...(await robustness()), ...last];
}
