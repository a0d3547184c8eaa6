import { boundedNmf, maxVolumeNmf, metrics, minVolumeNmf, nmf, read } from 'nonneg';
import {
  hide,
  meanOver,
  mixtures,
  sparseProduct,
  touchingBounds,
} from '../../../test/support/scenes.js';

const THESIS = 'Vu Thanh 2024';
const fixed = (maxIterations) => ({ maxIterations, tolerance: 0 });
const reaching = ({ trace }, target) => trace.find(({ objective }) => objective <= target);

async function recovery() {
  const angle = (fit, share, options) =>
    meanOver(4, async (seed) => {
      const { x, components } = touchingBounds(seed, share);
      const model = await fit(x, {
        rank: 10,
        seed,
        innerIterations: 20,
        ...fixed(500),
        ...options,
      });
      return metrics.mrsa(model.components, components).mean;
    });
  const pairs = [];
  for (const share of [0, 0.15]) {
    const bounded = await angle(boundedNmf, share, { lower: 0, upper: 1 });
    const plain = await angle(nmf, share, { solver: 'titan', init: 'random' });
    pairs.push(`${bounded.toPrecision(2)} against ${plain.toPrecision(2)}`);
  }
  return {
    source: `${THESIS}, Fig. 3.7`,
    experiment: 'MRSA of `boundedNmf` against NMF, with 0% and 15% of H on its bounds, 4 draws',
    published: 'always lower',
    ours: pairs.join('; '),
  };
}

async function completion() {
  const error = async (options) => {
    const mean = await meanOver(10, async (seed) => {
      const { seen, heldOut } = hide(sparseProduct(seed, 10).x, 0.9, seed);
      const model = await minVolumeNmf(seen, {
        rank: 10,
        missing: 'nan',
        ...fixed(50),
        ...options,
      });
      return metrics.rmse(model, heldOut);
    });
    return mean.toFixed(2);
  };
  const rows = [];
  for (const [method, published] of [
    ['minvol-complete', '0.52'],
    ['minvol-ridge', '0.41'],
  ]) {
    rows.push({
      source: `${THESIS}, sec. 6.4.3`,
      experiment: `RMSE of \`'${method}'\` on the hidden 90% at rank 10, 50 iterations, 10 draws`,
      published,
      ours: await error({ method }),
      note: `With the default \`volumeRatio\`, here 100. The printed ratio of 1 gives ${await error({ method, volumeRatio: 1 })}; the thesis states neither δ nor its tuning rule.`,
    });
  }
  return rows;
}

async function inertia(samson) {
  const rows = [];
  for (const [fit, innerIterations, place] of [
    [boundedNmf, 1, 'ch. 3'],
    [boundedNmf, 20, 'ch. 3'],
    [minVolumeNmf, 1, 'ch. 6'],
    [minVolumeNmf, 10, 'ch. 6'],
  ]) {
    const run = async (extrapolate, iterations) =>
      (await fit(samson, { rank: 3, innerIterations, extrapolate, ...fixed(iterations) })).fit;
    const plain = await run(false, 500);
    const points = [await run(true, 600), plain].map((course) => reaching(course, plain.objective));
    const describe = (point) =>
      point
        ? `${point.seconds.toFixed(2)} s (${point.iteration} iterations)`
        : 'over 600 iterations';
    const gains = points[0]?.iteration < 0.9 * points[1].iteration;
    rows.push({
      source: `${THESIS}, ${place}`,
      experiment: `Time of \`${fit.name}\` on samson to the objective of 500 iterations without inertia, with it against without, at \`innerIterations\` ${innerIterations}`,
      published: 'faster with inertia',
      ours: points.map(describe).join(' against '),
      note: gains
        ? ''
        : 'At rank 3 this many steps all but solve each factor, with inertia or without.',
    });
  }
  return rows;
}

async function unmixing(samson, truth) {
  const angle = async (fit, options) =>
    `${metrics.spectralAngle((await fit(samson, { rank: 3, ...options })).components, truth).mean.toFixed(1)}°`;
  const spa = await angle(minVolumeNmf, { init: 'spa', maxIterations: 0 });
  const normalised = await angle(maxVolumeNmf, { method: 'maxvol-normalized' });
  return {
    source: `${THESIS}, ch. 7`,
    experiment: "Mean angle to samson's true spectra, with defaults",
    published: 'images only',
    ours: `\`minVolumeNmf\` ${await angle(minVolumeNmf)}; \`maxVolumeNmf\` ${await angle(maxVolumeNmf)}, normalised ${normalised}; \`nmf\` ${await angle(nmf)}; SPA ${spa}`,
  };
}

async function solverRanking() {
  const { x } = mixtures(0, { rows: 200, cols: 20, rank: 4, concentration: 0.2 });
  const fits = [];
  for (const more of [{}, { solver: 'admm', rho: 0.01 }, { solver: 'admm-adgrad', rho: 0.01 }]) {
    const options = { rank: 4, volumeWeight: 1, init: 'random', ...fixed(500), ...more };
    fits.push((await maxVolumeNmf(x, options)).fit);
  }
  const target = (1 + 1e-6) * Math.min(...fits.map(({ objective }) => objective));
  const counts = fits.map((fit) => reaching(fit, target)?.iteration ?? Infinity);
  return {
    source: `${THESIS}, Fig. 7.5`,
    experiment: 'Iterations of `maxVolumeNmf` to within 1e-6 of the optimum on synthetic mixtures',
    published: 'ADMM at ρ = 0.01 is best',
    ours: fits.map(({ solver }, i) => `\`'${solver}'\` ${counts[i]}`).join('; '),
    note:
      counts[0] <= counts[1]
        ? "The thesis gives no sizes, on which ADMM's step depends. Ours are 200 × 20 at rank 4."
        : '',
  };
}

async function klCost(piano) {
  const seconds = async (fit, more) => {
    const { trace } = (await fit(piano, { rank: 7, loss: 'kl', ...fixed(200), ...more })).fit;
    return trace.at(-1).seconds - trace[0].seconds;
  };
  const ratio = (await seconds(minVolumeNmf)) / (await seconds(nmf, { solver: 'mu' }));
  return {
    source: 'Leplat, Gillis and Idier 2021, sec. 4.2',
    experiment:
      'Time of minimum-volume KL over that of plain multiplicative KL, piano_mary at rank 7',
    published: 'close to 1',
    ours: ratio.toFixed(1),
  };
}

export default async function figures(dataPath) {
  const samson = await read(dataPath('samson/matrix.npy'));
  return [
    await recovery(),
    ...(await completion()),
    ...(await inertia(samson)),
    await unmixing(samson, await read(dataPath('samson/truth_endmembers.npy'))),
    await solverRanking(),
    await klCost(await read(dataPath('piano_mary/matrix.npy'))),
  ];
}
