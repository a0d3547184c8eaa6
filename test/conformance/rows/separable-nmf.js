// There is no start to choose, so the suite's `init` is dropped.
const by = (method) => ({
  beta: 2,
  title: `separableNmf ${method ?? 'by default'}`,
  options: (_, { init, ...options }) => ({
    method,
    ...options,
    init: typeof init === 'string' ? undefined : init,
  }),
});

// test/models/separable.test.js has the nearest checks that do apply.
const exempt = {
  objective: 'The weights are exact after every iteration, so their KKT residual cannot fall.',
  degenerate: 'More anchors than the data supports is an error.',
};
const unseeded = (method, more) => ({
  ...by(method),
  seeded: false,
  exempt: { ...exempt, restarts: 'Nothing is random, so all restarts are alike.', ...more },
});

export default [
  {
    ...by(undefined),
    // The seed shows only once a run beats plain SPA.
    seeded: false,
    exempt: { ...exempt, restarts: 'The choice is discrete, so restarts often end alike.' },
  },
  unseeded('spa-post'),
  unseeded('prec-spa'),
  unseeded('merit', {
    transform: 'Its objective is that of the mixtures, not of the weights.',
    scale: 'It compares float32 with float64, and a near-tie of vertices sends them apart.',
  }),
];
