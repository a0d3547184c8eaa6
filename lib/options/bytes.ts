import { custom, type Option } from './option.js';

const SIZE = /^(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?b)?|b)?$/i;

/** GB is 10^9 bytes. GiB is 2^30, and so is a bare G, as in Slurm and Docker. NaN if it is no size. */
export function toBytes(size: number | string): number {
  if (typeof size === 'number') return size;
  const [, amount, prefix = ' ', suffix] = SIZE.exec(size.trim().toLowerCase()) ?? [];
  return Number(amount) * (suffix === 'b' ? 1000 : 1024) ** ' kmgt'.indexOf(prefix);
}

/** Rounded up, so that it can be given back as a limit. */
export function formatBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), 4);
  const amount = bytes / 1000 ** power;
  const steps = amount < 10 ? 100 : amount < 100 ? 10 : 1;
  return `${Math.ceil(amount * steps - 1e-9) / steps} ${['bytes', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

export function byteSize(description: string): Option<number | string> {
  const accepts = (value: unknown): boolean =>
    (typeof value === 'number' || typeof value === 'string') && toBytes(value) > 0;
  return {
    ...custom<number | string>(description, "a number of bytes, or a size such as '2GB'", accepts),
    flag: 'size',
  };
}
