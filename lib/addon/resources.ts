import { readFileSync } from 'node:fs';
import { availableParallelism, totalmem } from 'node:os';
import { dirname, join } from 'node:path';

// What the machine, or the container, lets this process use.

function contentOf(...path: string[]): string {
  try {
    return readFileSync(join(...path), 'utf8').trim();
  } catch {
    return '';
  }
}

/** A line of /proc/self/cgroup is id:controllers:path, and names no controller in version 2. */
function quotasOf(root: string, line: string): number[] {
  const [, controllers, path] = /^\d+:([^:]*):(\/.*)$/.exec(line) ?? [];
  if (!path || (controllers && !controllers.split(',').includes('cpu'))) return [];
  const quotas: number[] = [];
  // A parent's limit binds too, and a container may see its own group at the top.
  for (let group = path; ; group = dirname(group)) {
    const folder = join(root, 'sys/fs/cgroup', controllers ? 'cpu' : '', group);
    const [quota, period] = controllers
      ? [contentOf(folder, 'cpu.cfs_quota_us'), contentOf(folder, 'cpu.cfs_period_us')]
      : contentOf(folder, 'cpu.max').split(' ');
    if (Number(quota) > 0 && Number(period) > 0) quotas.push(Number(quota) / Number(period));
    if (group === '/') return quotas;
  }
}

/** The CPUs' worth of time that control groups allow, which Node 20 does not look at. */
export function cpuQuota(root = '/'): number {
  const lines = contentOf(root, 'proc/self/cgroup').split('\n');
  return Math.min(...lines.flatMap((line) => quotasOf(root, line)));
}

/** Rounded down, since a group that exceeds its quota is frozen, event loop and all. */
export function availableThreads(): number {
  return Math.max(Math.min(availableParallelism(), Math.floor(cpuQuota())), 1);
}

let memory: number | undefined;

export function availableMemory(): number {
  memory ??= Math.min(totalmem(), process.constrainedMemory() || Infinity);
  return memory;
}
