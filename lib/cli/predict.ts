import { Command } from 'commander';
import { printable, show } from '../errors.js';
import { labelText } from '../io/write-table.js';
import type { Annotations } from '../matrix/annotations.js';
import { parseLevelName, plainSpelling } from '../matrix/categories.js';
import type { Matrix } from '../matrix/matrix.js';
import { JointPmfModel, type QueryOptions, queryOptions } from '../models/pmf/joint-pmf.js';
import { grouped, variablesOf } from '../models/pmf/table.js';
import { load } from '../models/restore.js';
import { checkOptions, invalidOption, text } from '../options/option.js';
import { addFlags, type Flags, optionsFrom } from './flags.js';
import { addReaderFlags, count, INPUT_HELP, readAndDescribe } from './input.js';
import { addOutputFlags, checkTargets, inFolder, printJson, writeResults } from './output.js';

const options = {
  target: text(
    'The variable to predict from the others. Without it, every missing cell is filled.',
  ),
  ...queryOptions,
};

interface Outcome {
  columns: Annotations;
  /** Over the records that have the target. */
  score?: { known: number; accuracy: number };
}

function scoreOf(data: Matrix, target: string, predicted: string[]): Outcome['score'] {
  const { rows, offsets, indices, values, colNames = [] } = grouped(data);
  const levels = colNames.map(parseLevelName);
  let [known, right] = [0, 0];
  for (let i = 0, p = 0; i < rows; i++) {
    for (; p < Number(offsets![i + 1]); p++) {
      const [variable, level] = levels[indices![p]!]!;
      if (variable !== target || values[p] === 0) continue;
      known++;
      if (plainSpelling(level) === plainSpelling(predicted[i]!)) right++;
    }
  }
  return known > 0 ? { known, accuracy: right / known } : undefined;
}

async function predicted(
  model: JointPmfModel,
  data: Matrix,
  target: string,
  query: QueryOptions,
): Promise<Outcome> {
  const {
    levels,
    probabilities,
    predicted: best,
    means,
  } = await model.predict(data, { ...query, target });
  const byLevel = probabilities.transpose();
  const shares = levels.map((level, j) => [`p(${level})`, [...byLevel.row(j)]]);
  return {
    columns: { predicted: best, ...(means && { mean: [...means] }), ...Object.fromEntries(shares) },
    score: scoreOf(data, target, best),
  };
}

async function imputed(model: JointPmfModel, data: Matrix, query: QueryOptions): Promise<Outcome> {
  const records = await model.impute(data, query);
  return {
    columns: Object.fromEntries(
      model.variables.map(({ name }) => [name, records.map((record) => record[name]!)]),
    ),
  };
}

async function predict(modelPath: string, path: string, flags: Flags): Promise<void> {
  const { target, ...query } = checkOptions('predict', options, await optionsFrom(options, flags));
  const [file = ''] = inFolder(
    flags.out as string,
    target === undefined ? 'imputed.tsv' : 'predictions.tsv',
  );
  await checkTargets([file], flags);
  const model = await load(modelPath);
  if (!(model instanceof JointPmfModel)) {
    throw invalidOption(
      `${modelPath} holds a model of ${model.kind}, which does not predict. Use transform.`,
    );
  }
  const variables = model.variables.map(({ name }) => name);
  const input = await readAndDescribe(path, flags, { categorical: true, variables });
  const data = input.matrix as Matrix;
  const present = new Set(variablesOf(grouped(data).colNames).map(({ name }) => name));
  const absent = variables.filter((name) => name !== target && !present.has(name));
  if (absent.length > 0 && absent.length < variables.length) {
    process.stderr.write(
      `warning: the data has no value for ${count(absent.length)} of the model's variables, such as ${show(absent[0])}.\n`,
    );
  }
  const { columns, score } = await (target === undefined
    ? imputed(model, data, query)
    : predicted(model, data, target, query));
  const corner = Object.hasOwn(columns, 'sample') ? 'sample_id' : 'sample';
  await writeResults(new Map([[file, labelText(corner, data.rows, data.rowNames, columns)]]));
  if (flags.json) return printJson({ rows: data.rows, target, ...score, files: [file] });
  if (score)
    console.log(
      `Right for ${(100 * score.accuracy).toFixed(1)}% of the ${count(score.known)} records that have the target.`,
    );
  console.log(printable(`Wrote ${count(data.rows)} records to ${file}`));
}

export function predictCommand(): Command {
  const command = new Command('predict')
    .description('Predict a variable, or fill in missing cells, under a saved joint-pmf model.')
    .argument('<model.npz>', 'a model written by fit')
    .argument('<input>', INPUT_HELP);
  addFlags(command, options, 'Predicting:');
  addReaderFlags(command);
  addOutputFlags(command, 'predictions.tsv or imputed.tsv');
  return command
    .addHelpText(
      'after',
      '\nExample:\n  nonneg predict results/model.npz new.csv --target party --out new',
    )
    .action(predict);
}
