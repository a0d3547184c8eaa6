// What is measured, and against whom. Data sets are folders under --data.

const sparse = (data, rank, loss) => ({
  name: `${data}-${loss}-${rank}`,
  data,
  rank,
  loss,
  file: 'matrix.mtx.gz',
});

// Dense data is scaled to a maximum of 1 and given to both sides as float32. scikit-learn's default
// stops far from a solution on it, so its long run sets the target.
const dense = (data, rank, loss) => ({
  ...sparse(data, rank, loss),
  file: 'matrix.npy',
  dense: true,
});

const topics = [
  sparse('pbmc_facs', 6, 'kl'),
  sparse('pbmc_facs', 16, 'kl'),
  sparse('newsgroups', 10, 'kl'),
];
const faces = (loss) => [dense('cbcl_faces', 49, loss), dense('orl_faces', 25, loss)];
const others = (loss) => [
  sparse('worm_neuron', 10, loss),
  sparse('nips', 20, loss),
  sparse('la12', 12, loss),
  sparse('pbmc_ifnb', 12, loss),
];

/**
 * `measure` is 'default' for one default call against another, or 'target' for the time to come
 * within 0.1% of the first peer's objective, against the fastest setting of any of the peers.
 */
export const JOBS = [
  { title: 'sparse KL, default call', measure: 'default', peers: ['fastTopics'], cases: topics },
  { title: 'sparse KL, default call', measure: 'default', peers: ['scikit-learn'], cases: topics },
  { title: 'sparse KL, time to target', measure: 'target', peers: ['fastTopics'], cases: topics },
  {
    title: 'sparse KL, time to target',
    measure: 'target',
    peers: ['scikit-learn'],
    cases: [...topics, sparse('pbmc3k', 50, 'kl')],
  },
  {
    title: 'sparse Frobenius, time to target',
    measure: 'target',
    peers: ['scikit-learn', 'RcppML'],
    cases: [
      sparse('pbmc_facs', 16, 'frobenius'),
      sparse('newsgroups', 20, 'frobenius'),
      sparse('pbmc3k', 50, 'frobenius'),
    ],
  },
  {
    title: 'dense Frobenius, time to target',
    measure: 'target',
    peers: ['scikit-learn'],
    cases: [...faces('frobenius'), dense('samson', 3, 'frobenius')],
  },
  {
    title: 'dense KL and Itakura-Saito, time to target',
    measure: 'target',
    peers: ['scikit-learn'],
    cases: [...faces('kl'), ...faces('is')],
  },
  {
    title: 'other data, KL, time to target',
    measure: 'target',
    peers: ['scikit-learn'],
    cases: others('kl'),
  },
  {
    title: 'other data, Frobenius, time to target',
    measure: 'target',
    peers: ['scikit-learn', 'RcppML'],
    cases: others('frobenius'),
  },
];

/** The same comparisons for a user's own file, as it is. */
export function jobsForFile(path, rank, loss) {
  const cases = [{ name: `${loss}-${rank}`, path, rank, loss }];
  const peers = ['scikit-learn', ...({ kl: ['fastTopics'], frobenius: ['RcppML'] }[loss] ?? [])];
  return peers.flatMap((peer) => [
    { title: 'default call', measure: 'default', peers: [peer], cases },
    { title: 'time to target', measure: 'target', peers: [peer], cases },
  ]);
}
