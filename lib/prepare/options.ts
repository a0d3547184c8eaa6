import * as v from 'valibot';
import { keysOption } from '../matrix/lookup.js';
import {
  type Checked,
  checkOptions,
  custom,
  type Given,
  integer,
  invalidOption,
  list,
  type Option,
  toggle,
} from '../options/option.js';

/** In the order in which they are applied. */
export const prepareOptions = {
  keepRows: { ...keysOption('Keep only these samples.'), flag: 'names' },
  where: list("Keep the samples whose annotations match, as in 'batch=2' or 'type!=doublet'."),
  keepCols: { ...keysOption('Keep only these features.'), flag: 'names' },
  librarySize: {
    schema: v.union([v.literal('median'), v.pipe(v.number(), v.finite(), v.gtValue(0))]),
    allowed: "'median' or a number above 0",
    description: 'Scale each sample to this total, or to the median total.',
    flag: 'number',
    words: ['median'],
  } as Option<number | 'median'>,
  minSamples: integer('Drop the features that are non-zero in fewer samples than this.', 1),
  variableFeatures: integer('Keep this many features, those most variable for their mean.', 1),
  log1p: toggle('Replace x by log(1 + x).'),
  unitVariance: toggle('Divide each feature by its standard deviation, without centring.'),
  tfidf: toggle('Weight features by their rarity, and scale each sample to length 1.'),
} satisfies Record<string, Option>;

export type PrepareOptions = Given<typeof prepareOptions>;
export type CheckedPrepareOptions = Checked<typeof prepareOptions>;

/** For a model's table of options. */
export const prepareOption: Option<PrepareOptions> = {
  ...custom<PrepareOptions>(
    'Steps that select and scale the data before the fit, such as { "minSamples": 3 }. The model repeats them in transform.',
    'an object such as { minSamples: 3, log1p: true }',
    (value) => typeof value === 'object' && value !== null && !Array.isArray(value),
  ),
  flag: 'json',
};

/** Undefined if no step is asked for. */
export function checkPrepareOptions(given: unknown): CheckedPrepareOptions | undefined {
  const options = checkOptions('prepare', prepareOptions, given);
  if (options.tfidf && options.unitVariance) {
    throw invalidOption(
      '`tfidf` and `unitVariance` both set the scale of each feature. Choose one.',
    );
  }
  return Object.values(options).some(Boolean) ? options : undefined;
}
