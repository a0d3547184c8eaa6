import { expect, test } from 'vitest';
import { vectorize } from '../../lib/index.js';
import { expectError } from '../support/errors.js';
import { expectClose } from '../support/samples.js';

const texts = ['The cat sat; the CAT ran.', 'A dog sat', '', 'dog, cat and bird'];

test('counts words, leaving out stop words', () => {
  const matrix = vectorize(texts);
  expect(matrix).toMatchObject({ storage: 'csr', colNames: ['bird', 'cat', 'dog', 'ran', 'sat'] });
  expect(matrix.toArray()).toEqual([
    [0, 2, 0, 1, 1],
    [0, 0, 1, 0, 1],
    [0, 0, 0, 0, 0],
    [1, 1, 1, 0, 0],
  ]);
});

test('finds words in any script and normal form', () => {
  const words = (text) => vectorize([text], { stopWords: 'none' }).colNames;
  expect(words('Café cafe\u0301 ﬁn ПРИВЕТ हिन्दी')).toEqual(['café', 'fin', 'привет', 'हिन्दी']);
  expect(words('Ada’s 42 b2 don’t __proto__ constructor')).toEqual([
    'ada',
    'b2',
    'constructor',
    "don't",
    'proto',
  ]);
  expect(words('我们喜欢音乐')).toEqual(['喜欢', '我们', '音乐']);
});

test('limits the vocabulary', () => {
  expect(vectorize(texts, { minDocuments: 2 }).colNames).toEqual(['cat', 'dog', 'sat']);
  expect(vectorize(texts, { maxDocumentShare: 0.25 }).colNames).toEqual(['bird', 'ran']);
  expect(vectorize(texts, { maxFeatures: 2, stopWords: ['Cat', 'the'] }).colNames).toEqual([
    'dog',
    'sat',
  ]);
  expect(vectorize(['der Hund und die Katze'], { stopWords: 'deu' }).colNames).toEqual([
    'hund',
    'katze',
  ]);
  expect(vectorize(texts, { vocabulary: ['sat', 'fish', 'cat'] }).toArray()[0]).toEqual([1, 0, 2]);
});

test('weights by tf-idf, in rows of length one', () => {
  const rarity = (documents) => 1 + Math.log(5 / (1 + documents));
  const row = [0, 2 * rarity(2), 0, rarity(1), rarity(2)];
  const expected = row.map((value) => value / Math.hypot(...row));
  expectClose(vectorize(texts, { weighting: 'tfidf' }).row(0), expected, 1e-6);
});

test('refuses what is not text, and options that leave no word', async () => {
  await expectError(() => vectorize('one text'), 'INVALID_DATA', /list of texts/);
  await expectError(() => vectorize(['a', 3]), 'INVALID_DATA', /Text 1 is 3/);
  await expectError(
    () => vectorize(texts, { minDocuments: 9 }),
    'INVALID_DATA',
    /Loosen `minDocuments`/,
  );
  await expectError(
    () => vectorize(texts, { stopWords: 'klingon' }),
    'INVALID_OPTION',
    /language code/,
  );
});
