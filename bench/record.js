import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { info } from 'nonneg';

/** Clock ticks that this machine has worked, and that its hypervisor has given to others. */
function ticks() {
  if (!existsSync('/proc/stat')) return { busy: 0, stolen: 0 };
  const [user, nice, system, , , , , stolen] = readFileSync('/proc/stat', 'utf8')
    .match(/\d+/g)
    .map(Number);
  return { busy: user + nice + system, stolen };
}

/** A function that saves a suite's results so far, so that an interrupted run keeps them. */
export function recorder({ out, threads }) {
  const before = ticks();
  const suites = new Map();
  return (name, result) => {
    suites.set(name, result);
    const { busy, stolen } = ticks();
    const stolenShare =
      (stolen - before.stolen) / (busy + stolen - before.busy - before.stolen) || 0;
    const machine = { processor: cpus()[0]?.model, ...info(), threads, stolenShare };
    const heading =
      `${machine.processor}, ${machine.instructionSet}, ${threads} thread(s) unless stated. ` +
      `Other virtual machines took ${Math.round(100 * stolenShare)}% of the processor time.`;
    const all = [...suites.values()];
    mkdirSync(out, { recursive: true });
    writeFileSync(
      join(out, 'results.json'),
      JSON.stringify(Object.assign({ machine }, ...all.map(({ json }) => json))),
    );
    writeFileSync(
      join(out, 'results.md'),
      `${[heading, ...all.map(({ markdown }) => markdown)].join('\n\n')}\n`,
    );
  };
}
