export { type AngleScore, mrsa, spectralAngle } from './angles.js';
export { rmse } from './held-out.js';
export { sparsity } from './sparsity.js';
