import { Command } from 'commander';
import { printable } from '../errors.js';
import { checkPath } from '../io/files.js';
import { readOptions } from '../io/read-options.js';
import { tableText } from '../io/write-table.js';
import type { ModelDefinition } from '../models/definition.js';
import type { Fit } from '../models/fit-report.js';
import { type Model, stateOf } from '../models/model.js';
import type { CommonOptions } from '../models/observe.js';
import { definitions } from '../models/registry.js';
import { fitModel } from '../models/run.js';
import { checkOptions } from '../options/option.js';
import { checkPrepareOptions, prepareOptions } from '../prepare/options.js';
import { join, leave } from './distributed.js';
import { addFlags, type Flags, inShellTerms, kebab, optionsFrom } from './flags.js';
import { writeCopy } from './h5ad-results.js';
import { addReaderFlags, count, INPUT_HELP, readAndDescribe } from './input.js';
import {
  addOutputFlags,
  checkTargets,
  componentNames,
  inFolder,
  printJson,
  SAMPLE_FILES,
  sampleFiles,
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

async function fitAndWrite(definition: ModelDefinition, path: string, typed: Flags): Promise<void> {
  const peers = typed.distributed ? await join() : undefined;
  const speaks = !peers?.process;
  const flags = speaks ? typed : { ...typed, quiet: true };
  const out = flags.out as string;
  const h5ad = flags.h5ad as string | undefined;
  const given = await optionsFrom(definition.options, flags);
  // A flag for one step overrides the file of steps.
  const flagged = Object.entries(await optionsFrom(prepareOptions, flags)).filter(
    ([, value]) => value !== undefined,
  );
  const steps = checkPrepareOptions({
    ...(given.prepare as object),
    ...Object.fromEntries(flagged),
  });
  given.prepare = steps;
  const options = checkOptions(kebab(definition.name), definition.options, given) as CommonOptions;
  const [modelPath = '', componentsPath = ''] = inFolder(out, 'model.npz', 'components.tsv');
  const targets = [modelPath, componentsPath, ...inFolder(out, ...SAMPLE_FILES)];
  if (h5ad !== undefined) checkPath(h5ad);
  if (speaks) await checkTargets(h5ad ? [...targets, h5ad] : targets, flags);
  const needsSamples = speaks || steps?.where || steps?.keepRows || flags.annotations;
  const { categorical } = definition.capabilities;
  const purpose = {
    categorical,
    memoryLimit: options.memoryLimit,
    peers,
    skipSamples: !needsSamples,
  };
  const input = await readAndDescribe(path, flags, purpose);
  const { checkSavable, encodeModel } = await import('../models/model-file.js');
  checkSavable(input.matrix);
  if (speaks && h5ad && !input.h5ad && input.format.startsWith('AnnData')) {
    process.stderr.write(
      'warning: this input cannot be extended, so --h5ad gets only the matrix that was read, obs, var and the fit.\n',
    );
  }

  const model = await withProgress(options, Boolean(flags.quiet), (control) =>
    fitModel(definition, input.matrix, { ...given, ...control }),
  );
  leave();
  if (!speaks) return;
  const fit = model.fit as Fit;
  if (fit.resumedAt) say(flags, `Resumed after iteration ${fit.resumedAt.iteration}.`);
  for (const warning of fit.warnings) process.stderr.write(`warning: ${inShellTerms(warning)}\n`);
  if (steps) {
    say(
      flags,
      `Prepared: ${count(model.weights.rows)} samples × ${count(model.components.cols)} features`,
    );
  }

  const names = componentNames(definition.componentNoun, model.rank);
  const files = sampleFiles(out, model.weights, names)
    .set(modelPath, encodeModel(model.kind, stateOf(model)))
    .set(
      componentsPath,
      tableText(model.components.withNames({ rowNames: names }), definition.componentNoun),
    );
  await writeResults(files);
  // On its own, so that a failure here does not cost the fit.
  const key =
    h5ad &&
    (await writeCopy(h5ad, input, model, {
      steps,
      reading: await optionsFrom(readOptions, flags),
    }));
  if (flags.json) return printJson(fit);
  console.log(summary(model, fit, names));
  for (const line of definition.describe?.(model) ?? []) console.log(line);
  const further = files.size > 3 ? `, with ${SAMPLE_FILES[1]}` : '';
  console.log(`Wrote model.npz, weights.tsv and components.tsv to ${out}${further}`);
  if (key)
    console.log(
      `Wrote ${h5ad}, with obsm['X_${key}'], varm['${key}_components'] and uns['${key}']`,
    );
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
    if (definition.capabilities.streaming) {
      command.option(
        '--distributed',
        'Share the samples among the processes of an MPI job: mpirun nonneg fit …',
      );
    }
    addFlags(command, prepareOptions, 'Preparing (the model repeats it in transform):');
    addReaderFlags(command);
    addOutputFlags(command, 'model.npz, weights.tsv and components.tsv');
    command.option(
      '--h5ad <file>',
      'Also write a copy of the input with the fit in obsm, varm and uns.',
    );
    command.addHelpText(
      'after',
      `\nExample:\n  nonneg fit ${command.name()} counts.mtx.gz -k 6 --seed 1 --out results`,
    );
    command.action((path: string, flags: Flags) => fitAndWrite(definition, path, flags));
  }
  return fit.addHelpText('after', '\nEach model lists its options:\n  nonneg fit nmf --help');
}
