import { maxVolumePenalty as penalty } from '../../reference/volume.js';

// SPA, the start, draws nothing.
const shared = { beta: 2, penalty, seeded: false };

export default [
  shared,
  { ...shared, options: { solver: 'admm' } },
  { ...shared, options: { method: 'maxvol-normalized' } },
];
