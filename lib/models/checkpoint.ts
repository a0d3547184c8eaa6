import { stat } from 'node:fs/promises';
import * as v from 'valibot';
import type { NativeValues } from '../addon/binding.js';
import { fromAll, type Peers } from '../addon/mpi.js';
import type { SnapshotPlan } from '../addon/snapshots.js';
import { NonnegError, show } from '../errors.js';
import { accessError, checkPath, prepareToWrite, writeAtomically } from '../io/files.js';
import type { FloatArray } from '../matrix/arrays.js';
import { type Control, fingerprintOf } from '../matrix/background.js';
import { matricesIn } from '../matrix/matrix.js';
import { encodeArchive, readArchive, type StoredArray } from './array-archive.js';
import type { Settings } from './definition.js';

// The format is described in docs/formats.md.

const FORMAT = {
  name: 'nonneg-checkpoint',
  version: 1,
  noun: 'checkpoint',
  manifest: v.object({
    model: v.string(),
    data: v.string(),
    settings: v.record(v.string(), v.union([v.number(), v.string(), v.boolean()])),
    // As text, since JSON has no infinity.
    numbers: v.record(v.string(), v.string()),
  }),
};

type Saved = Awaited<ReturnType<typeof readArchive<v.InferOutput<typeof FORMAT.manifest>>>>;
type Identity = Omit<Saved['manifest'], 'numbers'>;

/** What a fit is, beside how long it may run. */
export interface Task {
  model: string;
  rows: number;
  cols: number;
  settings: Settings;
  /** All that goes to the native entry point. */
  values: NativeValues;
  /** Of the data, if that is not among the values. */
  fingerprint?: bigint;
}

export interface Checkpoint {
  /** Where the saved fit had got to, if there was one. */
  resumedAt?: { restart: number; iteration: number };
  /** Throws unless the saved fit is this one. Returns what the job needs to resume and to save. */
  attach(task: Task, control: Control): Promise<{ values: NativeValues; snapshots: SnapshotPlan }>;
}

async function identify(task: Task, control: Control): Promise<Identity> {
  const { timeLimit: _, ...settings } = task.settings as Record<string, Settings[string]>;
  const describe = (rows: number, cols: number, fingerprint: bigint): string =>
    `${rows} × ${cols}, fingerprint ${fingerprint.toString(16)}`;
  const matrices: Record<string, string> = {};
  for (const [name, matrix] of matricesIn(task.values)) {
    matrices[name] = describe(matrix.rows, matrix.cols, await fingerprintOf(matrix, control));
    // There a stored zero differs from one that is not.
    if (settings.missing === 'absent') matrices[name] += `, ${matrix.values.length} stored`;
  }
  const { data = describe(task.rows, task.cols, task.fingerprint ?? 0n), ...given } = matrices;
  return { model: task.model, data, settings: { ...settings, ...given } };
}

function differenceFrom(
  { manifest }: Saved,
  { model, data, settings }: Identity,
  { restart, iteration }: NonNullable<Checkpoint['resumedAt']>,
): string | undefined {
  if (manifest.model !== model) return `it is a fit of ${show(manifest.model)}`;
  if (manifest.data !== data) return `it is a fit of other data (${show(manifest.data)})`;
  // The limit may change so long as an unbroken run would have come the same way.
  const stillFits = restart === 0 && iteration <= Number(settings.maxIterations);
  const name = Object.keys({ ...settings, ...manifest.settings }).find(
    (key) => settings[key] !== manifest.settings[key] && !(key === 'maxIterations' && stillFits),
  );
  if (name === undefined) return undefined;
  const spelt = (value: unknown): string => (value === undefined ? 'not given' : show(value));
  return `its \`${name}\` is ${spelt(manifest.settings[name])}, and this fit's is ${spelt(settings[name])}`;
}

function resumeValues({ manifest, arrays }: Saved): NativeValues {
  return Object.fromEntries([
    ['resuming', true],
    ...Object.entries(manifest.numbers).map(([name, text]) => [`resume.${name}`, Number(text)]),
    ...[...arrays].map(([name, { values }]) => [`resume.${name}`, values]),
  ]);
}

function save(path: string, identity: Identity, snapshot: NativeValues): Promise<void> {
  const numbers: Record<string, string> = {};
  const arrays: Record<string, StoredArray> = {};
  for (const [name, value] of Object.entries(snapshot)) {
    if (typeof value === 'number') numbers[name] = `${value}`;
    else arrays[name] = { shape: [(value as FloatArray).length], values: value as FloatArray };
  }
  return writeAtomically(path, encodeArchive(FORMAT, { ...identity, numbers }, arrays));
}

async function readSaved(path: string): Promise<Saved | undefined> {
  const stats = await stat(path).catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'ENOENT') throw accessError('read', path, error);
  });
  return !stats || (stats.isFile() && stats.size === 0) ? undefined : readArchive(path, FORMAT);
}

/** Fails now if the file is something else, or could not be written. Of peers, the first writes it. */
export async function openCheckpoint(
  path: string,
  seconds: number,
  peers?: Peers,
): Promise<Checkpoint> {
  checkPath(path);
  const saved = await readSaved(path);
  if (!peers?.process) await prepareToWrite(path);
  const resumedAt = saved && {
    restart: Number(saved.manifest.numbers.restart),
    iteration: saved.arrays.get('current.traceObjectives')?.values.length ?? 0,
  };
  const seen = fromAll(peers, [resumedAt?.restart ?? -1, resumedAt?.iteration ?? -1]);
  if (new Set(seen.map(String)).size > 1) {
    throw new NonnegError(
      'FILE_ACCESS',
      `The processes do not all see the same ${path}. Put it on a shared disk.`,
    );
  }
  return {
    resumedAt,
    async attach(task, control) {
      const identity = await identify(task, control);
      const difference = saved && resumedAt && differenceFrom(saved, identity, resumedAt);
      if (difference) {
        throw new NonnegError(
          'CHECKPOINT_MISMATCH',
          `Cannot resume from ${path}: ${difference}. Delete it to start afresh, or give another \`checkpoint\`.`,
        );
      }
      return {
        values: { checkpointing: true, ...(saved && resumeValues(saved)) },
        snapshots: { seconds, save: (snapshot) => save(path, identity, snapshot) },
      };
    },
  };
}
