import type { Precision } from '../matrix/arrays.js';

export type StopReason = 'converged' | 'maxIterations' | 'timeLimit';

export interface TracePoint {
  iteration: number;
  objective: number;
  seconds: number;
}

/** How a fit went. */
export interface Fit {
  /** What was minimised, penalties included. */
  objective: number;
  objectiveKind: string;
  /** From 0 at a stationary point to 1: the share of the gradient's two parts that does not cancel. */
  kktResidual: number;
  stopReason: StopReason;
  /** Of the restart that was kept, as is `trace`. */
  iterations: number;
  /** From the call to its result: checks, the start and all restarts. A resumed fit adds earlier calls'. */
  seconds: number;
  /** The most that its arrays took at once, beside the data. */
  peakBytes: number;
  /** Where the checkpoint that it resumed had got to. */
  resumedAt?: { restart: number; iteration: number };
  /** Of an MPI job: its processes, and the first one's all-reduce calls. */
  distributed?: { processes: number; sums: number; bytes: number; seconds: number };
  solver: string;
  seed: number;
  precision: Precision;
  /** The restart that was kept, counting from 0. */
  restart: number;
  restartObjectives: number[];
  /** Components that add nothing to the reconstruction. */
  deadComponents: number[];
  warnings: string[];
  trace: TracePoint[];
}

/** What the native driver returns for every model. */
export interface NativeFit {
  objective: number;
  kktResidual: number;
  stopReason: StopReason;
  iterations: number;
  earlierSeconds: number;
  peakBytes: number;
  precision: Precision;
  restart: number;
  restartObjectives: Float64Array;
  traceObjectives: Float64Array;
  traceSeconds: Float64Array;
  deadComponents: Int32Array;
  unobservedSamples?: number;
  unobservedFeatures?: number;
  /** A model's own. */
  warning?: string;
}

function warningsFor(native: NativeFit, rank: number): string[] {
  const dead = native.deadComponents.length;
  const { unobservedSamples = 0, unobservedFeatures = 0, warning: own } = native;
  return [
    own !== undefined && own,
    dead > 0 &&
      `${dead} of ${rank} components are dead: they add nothing to the fit. Lower \`rank\`, or any penalty.`,
    unobservedSamples > 0 &&
      `${unobservedSamples} of the samples have no observed entry, so their weights mean nothing.`,
    unobservedFeatures > 0 &&
      `${unobservedFeatures} of the features have no observed entry, so their loadings mean nothing.`,
  ].filter((warning) => warning !== false);
}

export function reportFit(
  native: NativeFit,
  known: Pick<Fit, 'objectiveKind' | 'solver' | 'seed' | 'seconds'>,
  rank: number,
): Fit {
  return {
    objective: native.objective,
    objectiveKind: known.objectiveKind,
    kktResidual: native.kktResidual,
    stopReason: native.stopReason,
    iterations: native.iterations,
    seconds: native.earlierSeconds + known.seconds,
    peakBytes: native.peakBytes,
    solver: known.solver,
    seed: known.seed,
    precision: native.precision,
    restart: native.restart,
    restartObjectives: Array.from(native.restartObjectives),
    deadComponents: Array.from(native.deadComponents),
    warnings: warningsFor(native, rank),
    trace: Array.from(native.traceObjectives, (objective, i) => ({
      iteration: i + 1,
      objective,
      seconds: native.traceSeconds[i]!,
    })),
  };
}
