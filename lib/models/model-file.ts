import { createHash } from 'node:crypto';
import * as v from 'valibot';
import { NonnegError } from '../errors.js';
import { version } from '../info.js';
import { invalidFile, writeAtomically } from '../io/files.js';
import { decodeNpy, encodeNpy, type NpyArray } from '../io/npy.js';
import { readZip, zipped } from '../io/zip.js';
import { Matrix } from '../matrix/matrix.js';
import type { ModelState } from './definition.js';
import type { Fit } from './fit-report.js';

// The format is described in docs/formats.md.

const FORMAT = 'nonneg-model';
const FORMAT_VERSION = 1;
const MANIFEST = 'manifest.json';

const header = v.object({ format: v.literal(FORMAT), formatVersion: v.number() });
const names = v.optional(v.array(v.string()));
const manifestSchema = v.object({
  model: v.string(),
  settings: v.record(v.string(), v.union([v.number(), v.string(), v.boolean()])),
  fit: v.optional(
    v.looseObject({
      objective: v.number(),
      trace: v.array(
        v.object({ iteration: v.number(), objective: v.number(), seconds: v.number() }),
      ),
    }),
  ),
  rowNames: names,
  colNames: names,
  sha256: v.record(v.string(), v.string()),
});

function digest(bytes: Uint8Array): string {
  return createHash('sha256').update(bytes).digest('hex');
}

export function encodeModel(kind: string, state: ModelState): Uint8Array {
  const { weights, components } = state;
  const arrays: Record<string, NpyArray> = {
    weights: { shape: [weights.rows, weights.cols], values: weights.values },
    components: { shape: [components.rows, components.cols], values: components.values },
  };
  for (const [name, values] of Object.entries(state.sampleArrays)) {
    arrays[name] = { shape: [values.length], values };
  }
  const encoded = Object.entries(arrays).map(([name, array]) => [name, encodeNpy(array)] as const);
  const manifest = {
    format: FORMAT,
    formatVersion: FORMAT_VERSION,
    writtenBy: version(),
    model: kind,
    settings: state.settings,
    fit: state.fit,
    rowNames: weights.rowNames,
    colNames: components.colNames,
    sha256: Object.fromEntries(encoded.map(([name, bytes]) => [name, digest(bytes)])),
  };
  return zipped({
    [MANIFEST]: Buffer.from(JSON.stringify(manifest)),
    ...Object.fromEntries(encoded.map(([name, bytes]) => [`${name}.npy`, bytes])),
  });
}

export async function saveModel(path: string, kind: string, state: ModelState): Promise<void> {
  await writeAtomically(path, [encodeModel(kind, state)]);
}

function readManifest(
  path: string,
  bytes: Uint8Array | undefined,
): v.InferOutput<typeof manifestSchema> {
  let json: unknown;
  try {
    json = bytes && JSON.parse(Buffer.from(bytes).toString());
  } catch {
    throw invalidFile(path, `its ${MANIFEST} is not valid JSON`);
  }
  if (!v.is(header, json)) {
    throw new NonnegError(
      'UNSUPPORTED_FORMAT',
      `${path} is not a saved model: it has no nonneg manifest.`,
    );
  }
  if (json.formatVersion !== FORMAT_VERSION) {
    throw new NonnegError(
      'UNSUPPORTED_FORMAT',
      `${path} has format version ${json.formatVersion}, but nonneg ${version()} reads version ` +
        `${FORMAT_VERSION}. Upgrade nonneg.`,
    );
  }
  const parsed = v.safeParse(manifestSchema, json);
  if (parsed.success) return parsed.output;
  throw invalidFile(path, `its manifest has a bad field, ${v.getDotPath(parsed.issues[0])}`);
}

/** The parts of a model file, consistent in shape. What they mean is for the model to check. */
export async function readModelFile(path: string): Promise<{ kind: string; state: ModelState }> {
  const members = await readZip(path);
  const manifest = readManifest(path, members[MANIFEST]);
  const array = (name: string, dimensions: number): NpyArray => {
    const bytes = members[`${name}.npy`];
    if (!bytes) throw invalidFile(path, `it lacks the array ${name}`);
    if (digest(bytes) !== manifest.sha256[name]) {
      throw invalidFile(path, `the array ${name} does not match its checksum`);
    }
    const decoded = decodeNpy(bytes, path);
    if (decoded.shape.length === dimensions) return decoded;
    throw invalidFile(path, `the array ${name} has ${decoded.shape.length} dimensions`);
  };

  const w = array('weights', 2);
  const h = array('components', 2);
  const [rows = 0, rank = 0] = w.shape;
  const [, cols = 0] = h.shape;
  const { rowNames, colNames } = manifest;
  const others = Object.keys(manifest.sha256).filter(
    (name) => !['weights', 'components'].includes(name),
  );
  const sampleArrays = Object.fromEntries(
    others.map((name) => [name, Float64Array.from(array(name, 1).values)]),
  );
  const lengths = [rowNames, ...Object.values(sampleArrays)].map((list) => list?.length ?? rows);
  if (
    h.shape[0] !== rank ||
    lengths.some((length) => length !== rows) ||
    (colNames?.length ?? cols) !== cols
  ) {
    throw invalidFile(path, 'the shapes of its arrays and names disagree');
  }
  return {
    kind: manifest.model,
    state: {
      weights: Matrix.dense({ rows, cols: rank, values: w.values, rowNames }),
      components: Matrix.dense({ rows: rank, cols, values: h.values, colNames }),
      sampleArrays,
      settings: manifest.settings,
      fit: manifest.fit as Fit | undefined,
    },
  };
}
