// From runs to ratios.

export const TARGET_MARGIN = 1.001;

/** The median and the extremes. With an even count the median is the larger of the middle two. */
export function spread(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return {
    median: sorted[Math.floor(sorted.length / 2)],
    min: sorted[0],
    max: sorted.at(-1),
    count: sorted.length,
  };
}

export function geometricMean(values) {
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}

/** Infinity if never. A peer's trace has gaps, so it is credited with a crossing inside the gap. */
export function secondsTo(target, { tool, trace }) {
  const at = trace.findIndex(([, objective]) => objective <= target);
  if (at < 0) return Infinity;
  if (at === 0 || tool === 'nonneg') return trace[at][0];
  const [[earlier, above], [later, below]] = [trace[at - 1], trace[at]];
  return earlier + ((later - earlier) * (above - target)) / (above - below);
}

export const runsOf = (runs, tool, setting) =>
  runs.filter((run) => !run.failure && run.tool === tool && (!setting || run.setting === setting));

/** The run of a peer whose objective the others must match. */
export const referenceSetting = (testCase) => (testCase.dense ? 'long' : 'default');

export function targetOf(runs, peer, testCase) {
  const objectives = runsOf(runs, peer, referenceSetting(testCase)).map(
    ({ objective }) => objective,
  );
  return TARGET_MARGIN * spread(objectives).median;
}

/** The fastest setting of any of the peers, by its median. */
export function fastestPeer(runs, peers, target) {
  const entries = peers.flatMap((tool) =>
    [...new Set(runsOf(runs, tool).map(({ setting }) => setting))].map((setting) => {
      // A run that settles above the target is timed to its own end, if that is close.
      const seconds = (run) => {
        const settled = !run.cutShort && run.objective < TARGET_MARGIN * target;
        return secondsTo(
          settled && run.objective > target ? TARGET_MARGIN * run.objective : target,
          run,
        );
      };
      return { tool, setting, seconds: spread(runsOf(runs, tool, setting).map(seconds)) };
    }),
  );
  return entries.sort((a, b) => a.seconds.median - b.seconds.median)[0];
}

/** One line of the report, or undefined if either side has no run. */
export function compare(job, testCase, runs, setting) {
  const [peer] = job.peers;
  const ours = runsOf(runs, 'nonneg', setting);
  const theirs = runsOf(
    runs,
    peer,
    job.measure === 'default' ? 'default' : referenceSetting(testCase),
  );
  if (ours.length === 0 || theirs.length === 0) return undefined;
  const describe = (list) => ({
    objective: spread(list.map((run) => run.objective)),
    peakBytes: spread(list.map((run) => run.peakBytes)),
    seconds: spread(list.map((run) => run.seconds)),
  });
  const line = {
    case: testCase.name,
    setting,
    ours: describe(ours),
    peer: { tool: peer, setting: 'default', ...describe(theirs) },
  };
  if (job.measure === 'target') {
    line.target = targetOf(runs, peer, testCase);
    // A longer run repeats the default one bit for bit, and then goes on.
    const longer = runsOf(runs, 'nonneg', `${setting}, longer`);
    line.ours.seconds = spread(
      ours.map((run) =>
        secondsTo(line.target, longer.find(({ seed }) => seed === run.seed) ?? run),
      ),
    );
    Object.assign(line.peer, fastestPeer(runs, job.peers, line.target));
  }
  return { ...line, ratio: line.peer.seconds.median / line.ours.seconds.median };
}
