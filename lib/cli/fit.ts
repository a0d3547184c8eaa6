import { Command } from 'commander';
import { printable } from '../errors.js';
import { tableText } from '../io/write-table.js';
import type { ModelDefinition } from '../models/definition.js';
import type { Fit } from '../models/fit-report.js';
import { type Model, stateOf } from '../models/model.js';
import { encodeModel } from '../models/model-file.js';
import { definitions } from '../models/registry.js';
import { type CommonOptions, fitModel } from '../models/run.js';
import { checkOptions } from '../options/option.js';
import { addFlags, type Flags, inShellTerms, kebab, optionsFrom } from './flags.js';
import { addReaderFlags, describeShape, INPUT_HELP, readInput } from './input.js';
import {
  addOutputFlags,
  checkWritable,
  componentNames,
  printJson,
  say,
  writeResults,
} from './output.js';
import { withProgress } from './progress.js';

const ENDINGS = {
  converged: 'Converged',
  maxIterations: 'Stopped by --max-iterations, before converging,',
  timeLimit: 'Stopped by --time-limit',
};

function summary(model: Model, fit: Fit, names: string[]): string {
  const width = Math.max(...names.map((name) => name.length));
  const lines = model.topFeatures({ top: 8, by: 'distinctive' }).map((features, c) => {
    const leading = features.filter(({ value }) => value > 0).map(({ name }) => printable(name));
    return `  ${names[c]?.padEnd(width)}  ${fit.deadComponents.includes(c) ? '(dead)' : leading.join(' ')}`;
  });
  return [
    `${ENDINGS[fit.stopReason]} after ${fit.iterations} iterations in ${fit.seconds.toFixed(2)} s.`,
    `Objective (${fit.objectiveKind}): ${Number(fit.objective.toPrecision(8))}`,
    '',
    'Leading features, most distinctive first:',
    ...lines,
    '',
  ].join('\n');
}

async function fitAndWrite(definition: ModelDefinition, path: string, flags: Flags): Promise<void> {
  const out = flags.out as string;
  const given = await optionsFrom(definition.options, flags);
  const options = checkOptions(kebab(definition.name), definition.options, given) as CommonOptions;
  await checkWritable(out);
  const input = await readInput(path, flags);
  say(flags, describeShape(input));

  const model = await withProgress(options, Boolean(flags.quiet), (control) =>
    fitModel(definition, input.matrix, { ...given, ...control }),
  );
  const fit = model.fit as Fit;
  for (const warning of fit.warnings) process.stderr.write(`warning: ${inShellTerms(warning)}\n`);

  const names = componentNames(definition.componentNoun, model.rank);
  await writeResults(out, {
    'model.npz': [encodeModel(model.kind, stateOf(model))],
    'weights.tsv': tableText(model.weights.withNames({ colNames: names }), 'sample'),
    'components.tsv': tableText(
      model.components.withNames({ rowNames: names }),
      definition.componentNoun,
    ),
  });
  if (flags.json) return printJson(fit);
  console.log(summary(model, fit, names));
  console.log(`Wrote model.npz, weights.tsv and components.tsv to ${out}`);
}

export function fitCommand(): Command {
  const fit = new Command('fit').description(
    'Fit a model, and write it with its weights and components.',
  );
  fit
    .usage('<model> <input> -k <rank> --out <folder> [options]')
    .commandsGroup('Models:')
    .helpCommand(false);
  for (const definition of definitions) {
    const command = fit
      .command(kebab(definition.name))
      .description(definition.summary)
      .argument('<input>', INPUT_HELP);
    addFlags(command, definition.options, 'Model:');
    addReaderFlags(command);
    addOutputFlags(command, 'model.npz, weights.tsv and components.tsv');
    command.addHelpText(
      'after',
      `\nExample:\n  nonneg fit ${command.name()} counts.mtx.gz -k 6 --seed 1 --out results`,
    );
    command.action((path: string, flags: Flags) => fitAndWrite(definition, path, flags));
  }
  return fit.addHelpText('after', '\nEach model lists its options:\n  nonneg fit nmf --help');
}
