import { mkdtemp, open, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { accessError, checkPath, invalidFile, truncatedFile } from './files.js';
import { MAX_INFLATION } from './limits.js';

const CHUNK_BYTES = 1 << 20;
const HEAD_BYTES = 4096;
export const STANDARD_INPUT = '-';

/** A file's bytes, unzipped if it is gzipped. */
export interface Source {
  path: string;
  gzipped: boolean;
  /** Whether `path` holds just these bytes, and can be opened again. */
  seekable: boolean;
  /** The first bytes, for telling the format. They are still the first of `chunks`. */
  head: Buffer;
  /** No more bytes than this will come, whatever a header claims. */
  maxBytes: number;
  chunks: AsyncIterable<Buffer>;
}

export function displayPath(path: string): string {
  return path === STANDARD_INPUT ? 'standard input' : path;
}

function explain(path: string, error: unknown): unknown {
  const { code, message } = error as NodeJS.ErrnoException;
  if (code === 'Z_BUF_ERROR') return truncatedFile(path, 'its gzip stream ends early');
  if (code?.startsWith('Z_')) return invalidFile(path, `its gzip stream is damaged (${message})`);
  return accessError('read', path, error);
}

export async function peek(
  stream: AsyncIterable<Buffer>,
): Promise<Pick<Source, 'head' | 'chunks'>> {
  const iterator = stream[Symbol.asyncIterator]();
  let head: Buffer = Buffer.alloc(0);
  while (head.length < HEAD_BYTES) {
    const next = await iterator.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* chunks(): AsyncIterable<Buffer> {
    yield head;
    for (let next = await iterator.next(); !next.done; next = await iterator.next())
      yield next.value;
  }
  return { head, chunks: chunks() };
}

/** Opens the file, or standard input, for the duration of `use`. */
export async function withSource<Result>(
  given: string,
  use: (source: Source) => Promise<Result>,
): Promise<Result> {
  checkPath(given);
  const path = displayPath(given);
  const streams: Readable[] = [];
  try {
    const file = given === STANDARD_INPUT ? undefined : await open(path);
    const raw = file?.createReadStream({ highWaterMark: CHUNK_BYTES }) ?? process.stdin;
    streams.push(raw);
    const stats = await file?.stat();
    const size = stats?.isFile() ? stats.size : Infinity;
    const plain = await peek(raw);
    if (plain.head[0] !== 0x1f || plain.head[1] !== 0x8b) {
      const seekable = size < Infinity;
      return await use({ path, gzipped: false, seekable, maxBytes: size, ...plain });
    }
    // With room for several chunks, inflating goes on while the last one is parsed.
    const buffering = { chunkSize: CHUNK_BYTES, readableHighWaterMark: 2 * CHUNK_BYTES };
    // A failure anywhere in the pipeline reaches whoever reads its end.
    const unzipped = pipeline(plain.chunks, createGunzip(buffering), () => {});
    streams.push(unzipped);
    return await use({
      path,
      gzipped: true,
      seekable: false,
      maxBytes: size * MAX_INFLATION,
      ...(await peek(unzipped)),
    });
  } catch (error) {
    throw explain(path, error);
  } finally {
    for (const stream of streams) stream.destroy();
  }
}

/** For formats that are not read front to back. A stream goes through a temporary file. */
export async function withSeekable<Result>(
  source: Source,
  use: (file: string) => Promise<Result>,
): Promise<Result> {
  if (source.seekable) return use(source.path);
  const folder = await mkdtemp(join(tmpdir(), 'nonneg-'));
  try {
    const file = join(folder, 'input');
    await writeFile(file, source.chunks);
    return await use(file);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
