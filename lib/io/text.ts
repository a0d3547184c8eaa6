import { isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { show } from '../errors.js';
import { invalidOption } from '../options/option.js';
import { invalidFile } from './files.js';
import { MAX_LINE_BYTES } from './limits.js';
import type { Request } from './reader.js';
import { peek, type Source } from './source.js';

// Encodings and line ends, for every format that is text.

const [LF, CR] = [10, 13];

/** By its byte-order mark, or by the zero byte that each Latin character has in UTF-16. */
function markedEncoding(head: Buffer): string | undefined {
  const start = head.toString('hex', 0, 4);
  if (start.startsWith('efbbbf')) return 'utf-8';
  if (start.startsWith('fffe')) return 'utf-16le';
  if (start.startsWith('feff')) return 'utf-16be';
  const sample = head.subarray(0, 256);
  const zeros = (parity: number): number =>
    sample.filter((byte, i) => byte === 0 && i % 2 === parity).length;
  if (zeros(1) > sample.length / 4 && zeros(0) === 0) return 'utf-16le';
  return zeros(0) > sample.length / 4 && zeros(1) === 0 ? 'utf-16be' : undefined;
}

function decoderFor(encoding: string): TextDecoder {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw invalidOption(
      `\`encoding\` is ${show(encoding)}, but must be a name such as 'utf-8', 'windows-1250' or 'shift_jis'.`,
    );
  }
}

/** The text in UTF-8, without a byte-order mark, if it marks its encoding or one is given. */
export async function inUtf8(source: Source, given?: string): Promise<Source> {
  const encoding = markedEncoding(source.head) ?? given;
  if (encoding === undefined) return source;
  const decoder = decoderFor(encoding);
  const recode = (chunk?: Buffer): Buffer => {
    try {
      return Buffer.from(decoder.decode(chunk, { stream: chunk !== undefined }));
    } catch {
      throw invalidFile(source.path, `it is not valid ${encoding} text`);
    }
  };
  async function* chunks(): AsyncIterable<Buffer> {
    for await (const chunk of source.chunks) yield recode(chunk);
    yield recode();
  }
  return { ...source, seekable: false, maxBytes: 3 * source.maxBytes, ...(await peek(chunks())) };
}

function withoutBareReturns(bytes: Buffer): Buffer {
  for (let at = bytes.indexOf(CR); at >= 0; at = bytes.indexOf(CR, at + 1)) {
    if (bytes[at + 1] !== LF) bytes[at] = LF;
  }
  return bytes;
}

/** The same bytes in pieces that end with a newline. Lines that end in a bare CR get one too. */
export async function* wholeLines({ path, head, chunks }: Source): AsyncIterable<Buffer> {
  const bareReturns = !head.includes(LF) && head.subarray(0, -1).includes(CR);
  let rest: Buffer[] = [];
  for await (const read of chunks) {
    const chunk = bareReturns ? withoutBareReturns(read) : read;
    const first = chunk.indexOf(LF) + 1;
    if (first === 0) {
      rest.push(chunk);
      if (rest.reduce((total, { length }) => total + length, 0) <= MAX_LINE_BYTES) continue;
      throw invalidFile(path, `it has a line longer than ${MAX_LINE_BYTES / 2 ** 20} MiB`);
    }
    const last = chunk.lastIndexOf(LF) + 1;
    yield Buffer.concat([...rest, chunk.subarray(0, first)]);
    if (last > first) yield chunk.subarray(first, last);
    rest = [chunk.subarray(last)];
  }
  if (rest.some(({ length }) => length > 0)) yield Buffer.concat([...rest, Buffer.of(LF)]);
}

/** Keeps what is valid UTF-8, and takes other bytes for Windows-1252. Undefined if that is unlikely. */
function decodeMixed(line: string): string | undefined {
  let western = true;
  const text = line.replace(/[\x80-\xff]+/g, (run) => {
    const bytes = Buffer.from(run, 'latin1');
    if (isUtf8(bytes)) return bytes.toString();
    // Western words have accents here and there, where other scripts have nothing else.
    if (run.length > 3) western = false;
    // Without `stream`, some versions of Node decode Windows-1252 as Latin-1.
    return decoderFor('windows-1252').decode(bytes, { stream: true });
  });
  return western ? text : undefined;
}

/** The lines of a source from `inUtf8`, in batches. */
export async function* textLines(source: Source, notes: Request['notes']): AsyncIterable<string[]> {
  const guess = `${source.path} is not UTF-8, and was read as Windows-1252 (see \`encoding\`)`;
  let before = 0;
  const repair = (line: string, index: number): string => {
    const text = decodeMixed(line);
    if (text !== undefined) return text;
    throw invalidFile(
      source.path,
      `line ${before + index + 1} is neither UTF-8 nor Western European text. Set \`encoding\`, for example to 'windows-1251', 'gbk' or 'shift_jis'`,
    );
  };
  for await (const bytes of wholeLines(source)) {
    const legacy = !isUtf8(bytes);
    if (legacy && !notes.includes(guess)) notes.push(guess);
    const lines = bytes
      .toString(legacy ? 'latin1' : 'utf8')
      .split(/\r?\r?\n|\r/)
      .slice(0, -1);
    yield legacy ? lines.map(repair) : lines;
    before += lines.length;
  }
}
