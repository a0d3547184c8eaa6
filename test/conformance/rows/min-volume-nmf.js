import { minVolumePenalty as penalty } from '../../reference/volume.js';

export default [
  // SPA, the start, draws nothing.
  { beta: 2, penalty, seeded: false },
  { beta: 1, penalty, options: { loss: 'kl' } },
];
