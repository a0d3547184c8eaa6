export type { Progress } from './addon/binding.js';
export { type Budget, configure } from './addon/budget.js';
export { type ErrorCode, NonnegError } from './errors.js';
export { type Info, info } from './info.js';
export { type ReadOptions, read, type WriteOptions, write } from './io/index.js';
export type { Annotation, Annotations } from './matrix/annotations.js';
export { BackedMatrix } from './matrix/backed.js';
export { Matrix, type MatrixLike } from './matrix/matrix.js';
export * as metrics from './metrics/index.js';
export { estimate, type Shape } from './models/estimate.js';
export type { Fit, StopReason, TracePoint } from './models/fit-report.js';
export type { Estimate } from './models/footprint.js';
export { Model } from './models/model.js';
export type { Constraint } from './models/nmf/constraints.js';
export { type Loss, type NmfFit, type NmfModel, type NmfOptions, nmf } from './models/nmf/nmf.js';
export {
  type TopicFit,
  TopicModel,
  type TopicModelOptions,
  topicModel,
} from './models/nmf/topic-model.js';
export type { PartialFitOptions } from './models/partial-fit.js';
export {
  type JointPmfFit,
  JointPmfModel,
  type JointPmfOptions,
  jointPmf,
} from './models/pmf/joint-pmf.js';
export { pairwiseMarginals } from './models/pmf/marginals.js';
export type { Prediction } from './models/pmf/queries.js';
export type { Table } from './models/pmf/table.js';
export { fromFactors, load } from './models/restore.js';
export {
  type SeparableFit,
  SeparableModel,
  type SeparableNmfOptions,
  separableNmf,
} from './models/separable/separable-nmf.js';
export {
  type SparseCodeModel,
  type SparseCodeOptions,
  sparseCode,
} from './models/sparse/sparse-code.js';

export {
  type SparseNmfModel,
  type SparseNmfOptions,
  sparseNmf,
} from './models/sparse/sparse-nmf.js';
export type { Feature } from './models/top-features.js';
export type { TransformOptions } from './models/transform.js';
export {
  type BoundedFit,
  type BoundedNmfOptions,
  boundedNmf,
} from './models/volume/bounded-nmf.js';
export type { VolumeFit } from './models/volume/engine.js';
export { type MaxVolumeNmfOptions, maxVolumeNmf } from './models/volume/max-volume-nmf.js';
export {
  type MinVolumeFit,
  type MinVolumeNmfOptions,
  minVolumeNmf,
} from './models/volume/min-volume-nmf.js';
export type { PrepareOptions } from './prepare/options.js';
export { type Preparation, prepare } from './prepare/preparation.js';
export { type VectorizeOptions, vectorize } from './text/vectorize.js';
export { type SimulateOptions, type Simulation, simulate } from './workflows/simulate.js';
