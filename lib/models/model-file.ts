import { createHash } from 'node:crypto';
import * as v from 'valibot';
import { NonnegError } from '../errors.js';
import { version } from '../info.js';
import { type Content, invalidFile, writeAtomically } from '../io/files.js';
import { npyOfNumbers } from '../io/npy.js';
import { npzArray } from '../io/npz.js';
import { withSeekable, withSource } from '../io/source.js';
import { Archive, zipped } from '../io/zip.js';
import type { FloatArray } from '../matrix/arrays.js';
import { Matrix } from '../matrix/matrix.js';
import { isConsistent, preparationSchema } from '../prepare/preparation.js';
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
  preparation: v.optional(preparationSchema),
  sha256: v.record(v.string(), v.string()),
});

interface ModelArray {
  shape: number[];
  values: FloatArray;
}

async function digest(content: Content): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of content) hash.update(chunk);
  return hash.digest('hex');
}

/** Stored without compression, which gains little on floating-point numbers. */
export async function* encodeModel(kind: string, state: ModelState): AsyncIterable<Uint8Array> {
  const { weights, components } = state;
  const arrays: Record<string, ModelArray> = {
    weights: { shape: [weights.rows, weights.cols], values: weights.values },
    components: { shape: [components.rows, components.cols], values: components.values },
  };
  for (const [name, values] of Object.entries(state.sampleArrays)) {
    arrays[name] = { shape: [values.length], values };
  }
  const sha256: Record<string, string> = {};
  const members: Record<string, Content> = {};
  for (const [name, { shape, values }] of Object.entries(arrays)) {
    sha256[name] = await digest(npyOfNumbers(values, shape));
    members[`${name}.npy`] = npyOfNumbers(values, shape);
  }
  const manifest = {
    format: FORMAT,
    formatVersion: FORMAT_VERSION,
    writtenBy: version(),
    model: kind,
    settings: state.settings,
    fit: state.fit,
    rowNames: weights.rowNames,
    colNames: components.colNames,
    preparation: state.preparation,
    sha256,
  };
  yield* zipped({ [MANIFEST]: [Buffer.from(JSON.stringify(manifest))], ...members }, false);
}

export async function saveModel(path: string, kind: string, state: ModelState): Promise<void> {
  await writeAtomically(path, encodeModel(kind, state));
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

interface ModelFile {
  kind: string;
  state: ModelState;
}

async function readMembers(path: string, archive: Archive): Promise<ModelFile> {
  const { members } = archive;
  const manifest = readManifest(
    path,
    members.has(MANIFEST) ? await archive.bytes(MANIFEST) : undefined,
  );
  const array = async (name: string, dimensions: number): Promise<ModelArray> => {
    const member = `${name}.npy`;
    if (members.has(member) && (await digest(archive.chunks(member))) !== manifest.sha256[name]) {
      throw invalidFile(path, `the array ${name} does not match its checksum`);
    }
    const found = await npzArray(archive, path, name);
    const { shape } = found;
    if (shape.length === dimensions) return { shape, values: (await found.matrix()).values };
    throw invalidFile(path, `the array ${name} has ${shape.length} dimensions`);
  };

  const w = await array('weights', 2);
  const h = await array('components', 2);
  const [rows = 0, rank = 0] = w.shape;
  const [, cols = 0] = h.shape;
  const { rowNames, colNames, preparation } = manifest;
  const others = Object.keys(manifest.sha256).filter(
    (name) => !['weights', 'components'].includes(name),
  );
  const sampleArrays: ModelState['sampleArrays'] = {};
  for (const name of others) sampleArrays[name] = Float64Array.from((await array(name, 1)).values);
  const lengths = [rowNames, ...Object.values(sampleArrays)].map((list) => list?.length ?? rows);
  if (
    h.shape[0] !== rank ||
    lengths.some((length) => length !== rows) ||
    (colNames?.length ?? cols) !== cols ||
    (preparation && !isConsistent(preparation, cols))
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
      preparation,
      fit: manifest.fit as Fit | undefined,
    },
  };
}

/** The parts of a model file, consistent in shape. What they mean is for the model to check. */
export function readModelFile(path: string): Promise<ModelFile> {
  return withSource(path, (source) => {
    if (source.head.toString('latin1', 0, 2) !== 'PK') {
      throw new NonnegError(
        'UNSUPPORTED_FORMAT',
        `${path} is not a .npz file: it is not a zip archive.`,
      );
    }
    return withSeekable(source, (file) =>
      Archive.with(file, path, (archive) => readMembers(path, archive)),
    );
  });
}
