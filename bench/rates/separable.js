import { Matrix, read, separableNmf } from 'nonneg';

const dense = (name, Type) => async (dataPath) => {
  const { rows, cols, values } = await read(dataPath(`${name}/matrix.npy`));
  return Matrix.dense({ rows, cols, values: Type.from(values) });
};

async function abstracts(dataPath) {
  const x = (await read(dataPath('classic3/matrix.mtx.gz'))).toStorage('csr');
  const { rows, cols, offsets, indices } = x;
  return Matrix.csr({ rows, cols, offsets, indices, values: Float32Array.from(x.values) });
}

const rate = (method, name, data, rank, more) => ({
  name: `${method}, ${name}, rank ${rank}`,
  data,
  // A given penalty spares MERIT its trials, which come before the iterations that are timed.
  fit: (x, options) =>
    separableNmf(x, {
      rank,
      method,
      precision: x.precision,
      ...(method === 'merit' && { penalty: 0.5 }),
      ...options,
    }),
  rule: method.replace('-', '_'),
  parameters: { rank },
  ...more,
});

// The gradient: every residual against every sample.
const gradient = { flops: ({ rows, values }) => 2 * rows * values.length };

export default [
  rate('merit', 'moffett', dense('moffett', Float32Array), 3, gradient),
  rate('merit', 'moffett', dense('moffett', Float64Array), 3, gradient),
  rate('merit', 'classic3', abstracts, 3, gradient),
  rate('rand-spa', 'samson', dense('samson', Float32Array), 3),
  rate('prec-spa', 'samson', dense('samson', Float64Array), 8, { whole: true }),
  rate('prec-spa', 'cbcl_faces', dense('cbcl_faces', Float64Array), 30, { whole: true }),
];
