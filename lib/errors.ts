export type ErrorCode =
  /** An option is unknown, of the wrong type, out of range, or at odds with another. */
  | 'INVALID_OPTION'
  /** The arrays do not form a matrix: wrong lengths, offsets or indices. */
  | 'INVALID_MATRIX'
  /** The matrix holds a value, or has a shape, that the model does not accept. */
  | 'INVALID_DATA'
  | 'DETACHED_BUFFER'
  /** A file is damaged, cut short or not what it claims to be. */
  | 'INVALID_FILE'
  | 'UNSUPPORTED_FORMAT'
  /** The system refused to read or write a file. */
  | 'FILE_ACCESS'
  /** Writing would replace a file, and `force` was not given. */
  | 'FILE_EXISTS'
  /** The checkpoint belongs to a fit of other data, or with other options. */
  | 'CHECKPOINT_MISMATCH'
  /** The job would need more than `memoryLimit`. It has allocated nothing. */
  | 'MEMORY_LIMIT'
  | 'OUT_OF_MEMORY'
  /** Too many jobs are waiting for a thread. The same call may succeed later. */
  | 'QUEUE_FULL'
  /** The fit left the range of floating-point numbers. */
  | 'NUMERICAL'
  /** The native addon is not built, or could not be loaded. */
  | 'ADDON_UNAVAILABLE'
  /** A bug in nonneg. */
  | 'INTERNAL';

/** Every error that nonneg raises. `code` is stable; the message may change. */
export class NonnegError extends Error {
  override readonly name = 'NonnegError';
  readonly code: ErrorCode;
  /** The entry at fault, counting from 0, where there is one. */
  readonly row?: number;
  readonly column?: number;

  // In a message, an option's name goes in backticks, so that the CLI can respell it as a flag.
  constructor(
    code: ErrorCode,
    message: string,
    details: { row?: number; column?: number; cause?: unknown } = {},
  ) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.code = code;
    this.row = details.row;
    this.column = details.column;
  }
}

/** Text with its control characters spelt out, so that it cannot steer a terminal. */
export function printable(text: string): string {
  const spell = (character: string): string =>
    `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, spell);
}

/** A caller's value, short enough for a message. */
export function show(value: unknown): string {
  if (typeof value === 'string') {
    return `'${printable(value.length > 60 ? `${value.slice(0, 60)}…` : value)}'`;
  }
  if (typeof value === 'function') return 'a function';
  if (Array.isArray(value)) return `an array of ${value.length}`;
  if (typeof value === 'object' && value !== null) {
    const kind = value.constructor?.name ?? 'Object';
    return kind === 'Object' ? 'an object' : `a value of type ${kind}`;
  }
  return typeof value === 'bigint' ? `${value}n` : String(value);
}

/** "a, b or c" */
export function alternatives(words: readonly string[]): string {
  return words.length < 2 ? words.join('') : `${words.slice(0, -1).join(', ')} or ${words.at(-1)}`;
}
