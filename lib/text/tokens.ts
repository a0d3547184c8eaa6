import { createRequire } from 'node:module';
import { show } from '../errors.js';
import { invalidOption } from '../options/option.js';

const WORD = /[\p{L}\p{N}][\p{L}\p{M}\p{N}]*(?:'[\p{L}\p{M}]+)*/gu;
// Scripts written without spaces, whose words only a dictionary can find.
const UNSPACED =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]/u;

// Function words that the stopword package's short English list leaves in.
const MORE_ENGLISH =
  `again against although always cannot does doing don't down during even ever every
  having hers herself i'm its itself just let may myself neither no nor not off once ourselves shall she
  so themselves therefore though thus until upon us when whether whom whose why will within without yet
  yours can't didn't doesn't isn't won't i've i'll we'll we're we've they're you're`.split(/\s+/);

let segmenter: Intl.Segmenter | undefined;

export function normalise(text: string): string {
  return text.normalize('NFKC').toLowerCase().replaceAll('’', "'");
}

/** Lower-case words of two characters or more. Bare numbers and possessive endings are dropped. */
export function* tokens(text: string): Iterable<string> {
  for (const word of normalise(text).match(WORD) ?? []) {
    if (UNSPACED.test(word)) {
      segmenter ??= new Intl.Segmenter('und', { granularity: 'word' });
      for (const { segment } of segmenter.segment(word)) if (/\p{L}/u.test(segment)) yield segment;
      continue;
    }
    const stem = word.endsWith("'s") ? word.slice(0, -2) : word;
    if (stem.length > 1 && /\p{L}/u.test(stem)) yield stem;
  }
}

/** `choice` is 'none', an ISO 639-3 language code, or the words themselves. */
export function stopWordSet(choice: string | readonly string[]): Set<string> {
  if (choice === 'none') return new Set();
  if (typeof choice !== 'string') return new Set(choice.map(normalise));
  const lists: Record<string, unknown> = createRequire(import.meta.url)('stopword');
  const list = lists[choice];
  if (!Array.isArray(list)) {
    throw invalidOption(
      `\`stopWords\` is ${show(choice)}, but must be 'none', a list of words, or a three-letter ` +
        "language code such as 'eng', 'deu', 'fra', 'spa' or 'zho'.",
    );
  }
  return new Set([...list, ...(choice === 'eng' ? MORE_ENGLISH : [])].map(normalise));
}
