import { open } from 'node:fs/promises';
import { pipeline, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { accessError, checkPath, invalidFile, truncatedFile } from './files.js';

const CHUNK_BYTES = 1 << 20;
const HEAD_BYTES = 512;
// Deflate cannot shrink anything further than this.
export const MAX_INFLATION = 1032;

/** A file's bytes, unzipped if it is gzipped. */
export interface Source {
  path: string;
  gzipped: boolean;
  /** The first bytes, for telling the format. They are still part of `chunks`. */
  head: Buffer;
  /** No more bytes than this will come, whatever a header claims. */
  maxBytes: number;
  chunks: AsyncIterable<Buffer>;
}

function explain(path: string, error: unknown): unknown {
  const { code, message } = error as NodeJS.ErrnoException;
  if (code === 'Z_BUF_ERROR') return truncatedFile(path, 'its gzip stream ends early');
  if (code?.startsWith('Z_')) return invalidFile(path, `its gzip stream is damaged (${message})`);
  return accessError('read', path, error);
}

async function peek(stream: Readable): Promise<Pick<Source, 'head' | 'chunks'>> {
  const iterator: AsyncIterator<Buffer> = stream[Symbol.asyncIterator]();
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

/** Opens the file for the duration of `use`. */
export async function withSource<Result>(
  path: string,
  use: (source: Source) => Promise<Result>,
): Promise<Result> {
  checkPath(path);
  const streams: Readable[] = [];
  try {
    const file = await open(path);
    const raw = file.createReadStream({ highWaterMark: CHUNK_BYTES });
    streams.push(raw);
    const stats = await file.stat();
    const size = stats.isFile() ? stats.size : Infinity;
    const plain = await peek(raw);
    if (plain.head[0] !== 0x1f || plain.head[1] !== 0x8b) {
      return await use({ path, gzipped: false, maxBytes: size, ...plain });
    }
    // A failure anywhere in the pipeline reaches whoever reads its end.
    const unzipped = pipeline(plain.chunks, createGunzip({ chunkSize: CHUNK_BYTES }), () => {});
    streams.push(unzipped);
    return await use({
      path,
      gzipped: true,
      maxBytes: size * MAX_INFLATION,
      ...(await peek(unzipped)),
    });
  } catch (error) {
    throw explain(path, error);
  } finally {
    for (const stream of streams) stream.destroy();
  }
}
