import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import * as zlib from 'node:zlib';
import { type Entry, openPromise, type ZipFile } from 'yauzl';
import { ZipFile as ZipWriter } from 'yazl';
import { NonnegError, printable, show } from '../errors.js';
import { accessError, type Content, invalidFile, truncatedFile, unsupported } from './files.js';
import { checkRoom, MAX_INFLATION } from './limits.js';

const FIXED_DATE = new Date(2000, 0, 1);
const [STORED, DEFLATED] = [0, 8];

/** A zip file, read member by member. Of members with one name, the last counts. */
export class Archive {
  readonly members = new Map<string, Entry>();
  readonly #path: string;
  readonly #zip: ZipFile;

  private constructor(path: string, zip: ZipFile) {
    this.#path = path;
    this.#zip = zip;
  }

  /** Opens `file`, which messages call `path`, for the duration of `use`. */
  static async with<Result>(
    file: string,
    path: string,
    use: (archive: Archive) => Promise<Result>,
  ): Promise<Result> {
    const unreadable = (error: unknown): never => {
      const worded = accessError('read', path, error);
      if (worded instanceof NonnegError) throw worded;
      throw truncatedFile(path, 'its zip directory cannot be read');
    };
    const zip = await openPromise(file, { autoClose: false }).catch(unreadable);
    try {
      const archive = new Archive(path, zip);
      await archive.#list().catch(unreadable);
      return await use(archive);
    } finally {
      zip.close();
    }
  }

  async #list(): Promise<void> {
    let claimed = 0;
    for await (const entry of this.#zip.eachEntry()) {
      claimed += entry.uncompressedSize;
      // Members that overlap can claim more together than any could alone.
      if (claimed > this.#zip.fileSize * MAX_INFLATION) {
        throw invalidFile(this.#path, `its members claim ${claimed} bytes, more than it can hold`);
      }
      if (!entry.fileName.endsWith('/')) this.members.set(entry.fileName, entry);
    }
  }

  #entry(name: string): Entry {
    const entry = this.members.get(name);
    if (!entry) throw invalidFile(this.#path, `it lacks the member ${show(name)}`);
    if (!entry.isEncrypted() && [STORED, DEFLATED].includes(entry.compressionMethod)) return entry;
    const how = entry.isEncrypted() ? 'is encrypted' : `uses zip method ${entry.compressionMethod}`;
    throw unsupported(this.#path, `its member ${show(name)} ${how}. Unpack it first`);
  }

  /** Stops with an error as soon as more bytes come than the directory announced. */
  async *chunks(name: string): AsyncIterable<Buffer> {
    const entry = this.#entry(name);
    let checksum = 0;
    try {
      for await (const chunk of await this.#zip.openReadStreamPromise(entry)) {
        // Node has crc32 from 20.15 on.
        checksum = zlib.crc32?.(chunk, checksum) ?? entry.crc32;
        yield chunk;
      }
    } catch (error) {
      const cause = printable((error as Error).message);
      throw invalidFile(this.#path, `its member ${show(name)} is damaged (${cause})`);
    }
    if (checksum !== entry.crc32) {
      throw invalidFile(this.#path, `its member ${show(name)} does not match its checksum`);
    }
  }

  bytes(name: string): Promise<Buffer> {
    checkRoom(this.#path, `its member ${show(name)}`, this.#entry(name).uncompressedSize, 2);
    return buffer(this.chunks(name));
  }

  /** The bytes from `start` up to `end` of a member. */
  async range(name: string, start: number, end: number): Promise<Buffer> {
    const entry = this.#entry(name);
    if (entry.compressionMethod !== STORED) return (await this.bytes(name)).subarray(start, end);
    return buffer(await this.#zip.openReadStreamPromise(entry, { start, end }));
  }
}

/** A zip archive as a stream. Equal members give equal bytes. */
export async function* zipped(
  members: Record<string, Content>,
  compress: boolean,
): AsyncIterable<Uint8Array> {
  const zip = new ZipWriter();
  const output = zip.outputStream as Readable;
  const fail = (error: Error): void => void output.destroy(error);
  zip.on('error', fail);
  // Level 1 is several times faster than the default, for a few per cent more bytes.
  const options = {
    mtime: FIXED_DATE,
    forceDosTimestamp: true,
    compressionLevel: compress ? 1 : 0,
  };
  for (const [name, content] of Object.entries(members)) {
    const stream = Readable.from(content, { objectMode: false }).on('error', fail);
    zip.addReadStream(stream, name, options);
  }
  zip.end();
  yield* output;
}
