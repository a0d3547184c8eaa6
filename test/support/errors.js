import { expect } from 'vitest';
import { NonnegError } from '../../lib/index.js';

/** Asserts that the action, synchronous or not, raises this code with a matching message. */
export async function expectError(action, code, ...patterns) {
  const error = await (async () => action())().then(
    () => expect.unreachable(`expected ${code}`),
    (raised) => raised,
  );
  expect(error).toBeInstanceOf(NonnegError);
  expect(error.code, error.message).toBe(code);
  for (const pattern of patterns) expect(error.message).toMatch(pattern);
  return error;
}
