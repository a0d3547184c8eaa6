import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

test('docs/reference.md is what `npm run docs` generates', () => {
  const generated = execFileSync(process.execPath, ['scripts/reference.js'], { encoding: 'utf8' });
  expect(readFileSync('docs/reference.md', 'utf8')).toBe(generated);
});
