import { createHash } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import * as v from 'valibot';
import { NonnegError } from '../errors.js';
import { version } from '../info.js';
import { type Content, invalidFile } from '../io/files.js';
import { npyOfNumbers } from '../io/npy.js';
import { npzArray } from '../io/npz.js';
import { withSeekable, withSource } from '../io/source.js';
import { Archive, zipped } from '../io/zip.js';
import type { FloatArray } from '../matrix/arrays.js';

// What models and checkpoints share: a .npz file of arrays, with a manifest that has their checksums.

const MANIFEST = 'manifest.json';

export interface Format<Manifest> {
  name: string;
  version: number;
  /** For messages. */
  noun: string;
  manifest: v.GenericSchema<unknown, Manifest>;
}

export interface StoredArray<Values = FloatArray> {
  shape: number[];
  values: Values;
}

/** Integers are written as such, and read back as floating-point numbers of the same value. */
export type AnyArray = StoredArray<FloatArray | Int32Array | BigInt64Array>;

async function digest(content: Content): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of content) {
    hash.update(chunk);
    await setImmediate();
  }
  return hash.digest('hex');
}

/** Stored without compression, which gains little on floating-point numbers. */
export async function* encodeArchive(
  format: Format<unknown>,
  fields: object,
  arrays: Record<string, AnyArray>,
): AsyncIterable<Uint8Array> {
  const sha256: Record<string, string> = {};
  const members: Record<string, Content> = {};
  for (const [name, { shape, values }] of Object.entries(arrays)) {
    sha256[name] = await digest(npyOfNumbers(values, shape));
    members[`${name}.npy`] = npyOfNumbers(values, shape);
  }
  const header = { format: format.name, formatVersion: format.version, writtenBy: version() };
  const manifest = Buffer.from(JSON.stringify({ ...header, ...fields, sha256 }));
  yield* zipped({ [MANIFEST]: [manifest], ...members }, false);
}

function parse<Output>(
  path: string,
  schema: v.GenericSchema<unknown, Output>,
  json: unknown,
): Output {
  const parsed = v.safeParse(schema, json);
  if (parsed.success) return parsed.output;
  throw invalidFile(path, `its manifest has a bad field, ${v.getDotPath(parsed.issues[0])}`);
}

async function readManifest(path: string, archive: Archive, format: Format<unknown>) {
  const bytes = archive.members.has(MANIFEST) ? await archive.bytes(MANIFEST) : undefined;
  let json: unknown;
  try {
    json = bytes && JSON.parse(bytes.toString());
  } catch {
    throw invalidFile(path, `its ${MANIFEST} is not valid JSON`);
  }
  if (!v.is(v.object({ format: v.literal(format.name), formatVersion: v.number() }), json)) {
    throw new NonnegError(
      'UNSUPPORTED_FORMAT',
      `${path} is not a ${format.noun}: it has no nonneg manifest of that kind.`,
    );
  }
  if (json.formatVersion === format.version) return json;
  throw new NonnegError(
    'UNSUPPORTED_FORMAT',
    `${path} has format version ${json.formatVersion}, but nonneg ${version()} reads version ` +
      `${format.version}. Upgrade nonneg.`,
  );
}

async function readMembers<Manifest>(path: string, archive: Archive, format: Format<Manifest>) {
  const json = await readManifest(path, archive, format);
  const manifest = parse(path, format.manifest, json);
  const { sha256 } = parse(path, v.object({ sha256: v.record(v.string(), v.string()) }), json);
  const arrays = new Map<string, StoredArray>();
  for (const [name, expected] of Object.entries(sha256)) {
    const member = `${name}.npy`;
    if (archive.members.has(member) && (await digest(archive.chunks(member))) !== expected) {
      throw invalidFile(path, `the array ${name} does not match its checksum`);
    }
    const found = await npzArray(archive, path, name);
    arrays.set(name, { shape: found.shape, values: (await found.matrix()).values });
  }
  return { manifest, arrays };
}

export function readArchive<Manifest>(
  path: string,
  format: Format<Manifest>,
): Promise<{ manifest: Manifest; arrays: Map<string, StoredArray> }> {
  return withSource(path, (source) => {
    if (source.head.toString('latin1', 0, 2) !== 'PK') {
      throw new NonnegError(
        'UNSUPPORTED_FORMAT',
        `${path} is not a ${format.noun}: it is not a zip archive.`,
      );
    }
    return withSeekable(source, (file) =>
      Archive.with(file, path, (archive) => readMembers(path, archive, format)),
    );
  });
}
