function editDistance(a: string, b: string): number {
  let previous = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const current = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const substitute = previous[j]! + (a[i] === b[j] ? 0 : 1);
      current.push(Math.min(substitute, previous[j + 1]! + 1, current[j]! + 1));
    }
    previous = current;
  }
  return previous[b.length]!;
}

// What other libraries call our options.
const SYNONYMS = new Map([
  ['k', 'rank'],
  ['ncomponents', 'rank'],
  ['beta', 'loss'],
  ['betaloss', 'loss'],
  ['randomstate', 'seed'],
  ['indptr', 'offsets'],
  ['data', 'values'],
]);

/** The known word that `word` was probably meant to be. */
export function suggest(word: string, known: readonly string[]): string | undefined {
  const plain = (text: string): string => text.toLowerCase().replace(/[^a-z0-9]/g, '');
  const wanted = plain(word.slice(0, 64));
  const synonym = SYNONYMS.get(wanted);
  if (synonym && known.includes(synonym)) return synonym;
  let best: string | undefined;
  let least = Math.min(wanted.length / 2, 2) + 0.1;
  for (const candidate of known) {
    const other = plain(candidate);
    const overlaps =
      Math.min(wanted.length, other.length) > 1 &&
      (other.startsWith(wanted) || wanted.endsWith(other));
    const distance = Math.min(editDistance(wanted, other), overlaps ? 1.5 : Infinity);
    if (distance < least) [best, least] = [candidate, distance];
  }
  return best;
}
