// Prints docs/reference.md from the option tables: `npm run docs`.
import { budgetOptions } from '../dist/addon/budget.js';
import { kebab } from '../dist/cli/flags.js';
import { readOptions } from '../dist/io/read-options.js';
import { shapeOptions } from '../dist/models/estimate.js';
import { partialFitOptions } from '../dist/models/partial-fit.js';
import { queryOptions } from '../dist/models/pmf/joint-pmf.js';
import { definitions } from '../dist/models/registry.js';
import { topFeatureOptions } from '../dist/models/top-features.js';
import { transformOptions } from '../dist/models/transform.js';
import { prepareOptions } from '../dist/prepare/options.js';
import { vectorizeOptions } from '../dist/text/vectorize.js';
import { simulateOptions } from '../dist/workflows/simulate.js';

function section(title, lead, options) {
  const rows = Object.entries(options).map(([name, option]) => {
    const fallback = option.required ? 'required' : (option.default ?? '');
    const cells = [`\`${name}\``, option.allowed, `${fallback}`, option.description];
    return `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  });
  return [
    `## ${title}\n\n${lead}\n`,
    '| option | values | default | meaning |',
    '| --- | --- | --- | --- |',
    ...rows,
  ].join('\n');
}

const sections = [
  '# Options\n\nGenerated from the source by `npm run docs`. In the shell an option is a flag in kebab case, and a matrix is a file.',
  ...definitions.map(({ name, summary, options }) =>
    section(
      name,
      `\`${name}(data, options)\`, or \`nonneg fit ${kebab(name)}\`. ${summary}`,
      options,
    ),
  ),
  section(
    'transform',
    '`model.transform(data, options)`, or `nonneg transform`.',
    transformOptions,
  ),
  section(
    'partialFit',
    '`model.partialFit(batch, options)`. See [Servers](servers.md#learning-from-batches).',
    partialFitOptions,
  ),
  section(
    'predict',
    "jointPmf's `predict` (which also needs `target`), `impute` and `logProbability`, or `nonneg predict`.",
    queryOptions,
  ),
  section(
    'configure',
    '`configure(options)`. See [Servers](servers.md#threads-and-the-queue).',
    budgetOptions,
  ),
  section(
    'estimate',
    '`estimate(model, data, options)` takes the data, or this shape. See [Servers](servers.md#memory).',
    shapeOptions,
  ),
  section('topFeatures', '`model.topFeatures(options)`.', topFeatureOptions),
  section(
    'read',
    '`read(path, options)`, and every command. See [Files](formats.md).',
    readOptions,
  ),
  section(
    'prepare',
    'The `prepare` option, or `prepare(data, options)`. See [Preparation](prepare.md).',
    prepareOptions,
  ),
  section(
    'vectorize',
    '`vectorize(texts, options)` gives a sparse matrix of documents by words.',
    vectorizeOptions,
  ),
  section(
    'simulate',
    '`simulate(options)` gives `{ data, weights, components }`; `nonneg simulate` writes the data.',
    simulateOptions,
  ),
];
console.log(sections.join('\n\n'));
