import { Matrix, nmf, read } from 'nonneg';

export async function inPrecision(path, Type) {
  const { rows, cols, values } = await read(path);
  return Matrix.dense({ rows, cols, values: Type.from(values) });
}

const samson = (dataPath) => inPrecision(dataPath('samson/matrix.npy'), Float32Array);

const simplex = (name, data, rank, beta) => ({
  name: `simplex-mu, β = ${beta}, ${name}, k = ${rank}`,
  data,
  fit: (x, options) =>
    nmf(x, { rank, loss: beta, simplex: 'weights', solver: 'mu', init: 'random', ...options }),
  rule: 'simplex_mu',
  parameters: { rank, beta },
});

export default [
  ...[1, 0.5, 1.5, 2].map((beta) => simplex('samson', samson, 3, beta)),
  {
    name: 'constrained-mu, KL, components on the simplex, classic3, k = 10',
    data: async (dataPath) => {
      const x = await read(dataPath('classic3/matrix.mtx.gz'));
      const { rows, cols, offsets, indices, values } = x.toStorage('csr');
      return Matrix.csr({ rows, cols, offsets, indices, values: Float32Array.from(values) });
    },
    fit: (x, options) =>
      nmf(x, {
        rank: 10,
        loss: 'kl',
        simplex: 'components',
        solver: 'mu',
        init: 'random',
        ...options,
      }),
    rule: 'constrained_components',
    parameters: { rank: 10 },
  },
];
