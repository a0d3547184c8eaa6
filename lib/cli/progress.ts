import { Presets, SingleBar } from 'cli-progress';
import type { Progress } from '../addon/binding.js';
import { configure } from '../addon/budget.js';
import type { CommonOptions } from '../models/observe.js';

const STEPS = 1000;
const FIRST_GAIN = 0.1;
const WINDOW = 5;

/**
 * Nobody knows how many iterations a fit will take. But their gains fall roughly geometrically, so
 * the bar shows how far they have come towards the tolerance on a log scale, or towards a limit.
 */
function estimator({ maxIterations = 1, tolerance = 0, timeLimit, restarts = 1 }: CommonOptions) {
  let recent: number[] = [];
  let furthest = 0;
  return ({ restart, iteration, objective, seconds }: Progress): number => {
    recent = iteration === 1 ? [objective] : [...recent.slice(-WINDOW), objective];
    const gain = Math.abs(recent[0]! / objective - 1) / (recent.length - 1);
    const settled =
      gain > 0 && tolerance > 0
        ? Math.log(gain / FIRST_GAIN) / Math.log(tolerance / FIRST_GAIN)
        : 0;
    const ofRestart = Math.min(Math.max(Math.max(settled, 0) ** 2, iteration / maxIterations), 1);
    furthest = Math.max(
      furthest,
      (restart + ofRestart) / restarts,
      timeLimit ? seconds / timeLimit : 0,
    );
    return Math.min(furthest, 0.99);
  };
}

/** Runs a job under a progress bar, and aborts it on Ctrl-C or SIGTERM. */
export async function withProgress<Result>(
  options: CommonOptions,
  quiet: boolean,
  run: (control: Pick<CommonOptions, 'signal' | 'onProgress'>) => Promise<Result>,
): Promise<Result> {
  const bar = new SingleBar(
    {
      format: '{bar} {percentage}%  {status}',
      barsize: 24,
      noTTYOutput: true,
      notTTYSchedule: 5000,
      linewrap: true,
    },
    Presets.shades_classic,
  );
  const estimate = estimator(options);
  const onProgress = (progress: Progress): void => {
    const restart = (options.restarts ?? 1) > 1 ? `restart ${progress.restart + 1}, ` : '';
    const status = `${restart}iteration ${progress.iteration}, objective ${progress.objective.toPrecision(7)}`;
    const done = Math.floor(STEPS * estimate(progress));
    if (bar.isActive) bar.update(done, { status });
    else bar.start(STEPS, done, { status });
  };

  // The command has the process to itself, so --threads may go beyond the usual budget.
  if (options.threads) configure({ threads: options.threads });
  const controller = new AbortController();
  const interrupt = (): void => controller.abort();
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  try {
    const result = await run({
      signal: controller.signal,
      onProgress: quiet ? undefined : onProgress,
    });
    if (bar.isActive) bar.update(STEPS);
    return result;
  } finally {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
    if (bar.isActive) bar.stop();
  }
}
