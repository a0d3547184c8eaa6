const inMemoryOnly = {
  backed: 'Only squared error and KL, by other solvers than cd, are streamed.',
};
const constrained = { backed: 'Constrained fits are not streamed.' };

export default [
  { beta: 2 },
  { beta: 2, options: { solver: 'titan' } },
  { beta: 2, options: { solver: 'mu' } },
  { beta: 1, options: { loss: 'kl' } },
  { beta: 1, options: { loss: 'kl', solver: 'cd' }, exempt: inMemoryOnly },
  { beta: 1.5, options: { loss: 1.5, solver: 'joint-mm' }, exempt: inMemoryOnly },
  { beta: 0.5, options: { loss: 0.5 }, exempt: inMemoryOnly },
  { beta: 3, options: { loss: 3 }, exempt: inMemoryOnly },
  { beta: 1, options: { loss: 'kl', simplex: 'weights' }, exempt: constrained },
  { beta: 2, options: { simplex: 'components' }, exempt: constrained },
];
