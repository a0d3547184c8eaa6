import { boundedNmf, Matrix, maxVolumeNmf, minVolumeNmf, read } from 'nonneg';

async function scene(dataPath, name, hiddenShare = 0) {
  const { rows, cols, values } = await read(dataPath(`${name}/matrix.npy`));
  const mean = values.reduce((sum, value) => sum + value / values.length, 0);
  // A fixed, scattered pattern of gaps.
  const hidden = (p) => (Math.imul(p ^ (p >>> 7), 0x9e3779b1) >>> 0) / 2 ** 32 < hiddenShare;
  const scaled = Float32Array.from(values, (value, p) => (hidden(p) ? Number.NaN : value / mean));
  return Matrix.dense({ rows, cols, values: scaled });
}

const faces = (dataPath) => scene(dataPath, 'cbcl_faces');
const samson = (dataPath) => scene(dataPath, 'samson');
const scarceFaces = (dataPath) => scene(dataPath, 'cbcl_faces', 0.9);
const gaps = { missing: 'nan' };

/** Each iteration makes two products with the data, and has `steps` steps on each factor. */
const dense = (title, data, rank) => (name, model, rule, options, steps, parameters) => ({
  name: `${name}, ${title}, k = ${rank}`,
  data,
  fit: (data, run) => model(data, { rank, ...options, ...run }),
  rule,
  parameters: { rank, steps, ...parameters },
  flops: ({ rows, cols }) => 4 * rows * cols * rank + 2 * steps * (rows + cols) * rank ** 2,
});
// At rank 3 the products wait for memory. At rank 49 they do not.
const onSamson = dense('samson', samson, 3);
const onFaces = dense('cbcl_faces', faces, 49);

function withGaps(name, model, rule, options, steps, parameters) {
  const rank = 10;
  return {
    name: `${name}, cbcl_faces with 90% missing, k = ${rank}`,
    data: scarceFaces,
    fit: (data, run) => model(data, { rank, ...gaps, ...options, ...run }),
    rule,
    parameters: { rank, steps, ...parameters },
  };
}

const sparseKl = {
  name: 'minvol-kl, reviews, k = 10',
  data: async (dataPath) => {
    const { rows, cols, offsets, indices, values } = await read(
      dataPath('reviews/matrix.mtx.gz'),
    ).then((x) => x.toStorage('csr'));
    return Matrix.csr({ rows, cols, offsets, indices, values: Float32Array.from(values) });
  },
  fit: (data, run) => minVolumeNmf(data, { rank: 10, loss: 'kl', volumeWeight: 10, ...run }),
  rule: 'min_volume_kl',
  parameters: { rank: 10, steps: 1 },
};

const weight = { volumeWeight: 10 };
const balls = { method: 'polytopic', weightsPolytope: 'l1-ball' };

export default [
  onSamson('bssmf', boundedNmf, 'bounded', {}, 20),
  onSamson('polytopic', boundedNmf, 'bounded', balls, 20, { ball: true }),
  withGaps('bssmf', boundedNmf, 'bounded', {}, 1),
  onSamson('minvol', minVolumeNmf, 'min_volume', weight, 10),
  onFaces('minvol', minVolumeNmf, 'min_volume', weight, 10),
  ...['minvol-complete', 'minvol-ridge', 'minvol-l1'].map((method) =>
    withGaps(method, minVolumeNmf, 'min_volume', { method }, 20, { method }),
  ),
  {
    ...onSamson('minvol-kl', minVolumeNmf, 'min_volume_kl', { loss: 'kl', ...weight }, 1),
    flops: undefined,
  },
  sparseKl,
  onSamson('maxvol adgrad', maxVolumeNmf, 'max_volume', weight, 20),
  onSamson(
    'maxvol-normalized',
    maxVolumeNmf,
    'max_volume',
    { method: 'maxvol-normalized', ...weight },
    20,
    { normalised: true },
  ),
  onSamson(
    'maxvol admm',
    maxVolumeNmf,
    'max_volume_admm',
    { solver: 'admm', rho: 0.01, ...weight },
    20,
  ),
  onSamson(
    'maxvol admm-adgrad',
    maxVolumeNmf,
    'max_volume_admm',
    { solver: 'admm-adgrad', rho: 0.01, ...weight },
    20,
    { adaptive: true },
  ),
];
