import { Command } from 'commander';
import { absentTreatment, locateFeatures } from '../models/align.js';
import { NO_MATCH } from '../models/match-features.js';
import { JointPmfModel } from '../models/pmf/joint-pmf.js';
import { findDefinition } from '../models/registry.js';
import { load } from '../models/restore.js';
import { transformOptions } from '../models/transform.js';
import { checkOptions } from '../options/option.js';
import { addFlags, type Flags, optionsFrom } from './flags.js';
import { addReaderFlags, count, INPUT_HELP, readAndDescribe } from './input.js';
import {
  addOutputFlags,
  checkTargets,
  componentNames,
  inFolder,
  printJson,
  SAMPLE_FILES,
  sampleFiles,
  writeResults,
} from './output.js';
import { withProgress } from './progress.js';

async function transform(modelPath: string, path: string, flags: Flags): Promise<void> {
  const out = flags.out as string;
  const options = checkOptions(
    'transform',
    transformOptions,
    await optionsFrom(transformOptions, flags),
  );
  await checkTargets(inFolder(out, ...SAMPLE_FILES), flags);
  const model = await load(modelPath);
  const { categorical } = findDefinition(model.kind)?.capabilities ?? {};
  const input = await readAndDescribe(path, flags, {
    categorical,
    variables: model instanceof JointPmfModel ? model.variables.map(({ name }) => name) : undefined,
    memoryLimit: options.memoryLimit,
  });
  const features = model.components.cols;
  const matched = categorical
    ? features
    : (locateFeatures(model, input.matrix).columns?.filter((j) => j !== NO_MATCH).length ??
      features);
  if (matched < features) {
    const treatment = `count as ${absentTreatment(input.matrix, options)} (see --absent-features)`;
    process.stderr.write(
      `warning: the data lacks ${count(features - matched)} of the model's ${count(features)} features, which ${treatment}.\n`,
    );
  }

  const weights = await withProgress(options, Boolean(flags.quiet), (control) =>
    model.transform(input.matrix, { ...options, ...control }),
  );
  const colNames = componentNames(
    findDefinition(model.kind)?.componentNoun ?? 'component',
    model.rank,
  );
  await writeResults(sampleFiles(out, weights, colNames));
  if (flags.json)
    return printJson({ rows: weights.rows, rank: model.rank, features, matchedFeatures: matched });
  console.log(`Wrote weights.tsv for ${count(weights.rows)} samples to ${out}`);
}

export function transformCommand(): Command {
  const command = new Command('transform')
    .description("Find the weights of new samples under a saved model's components.")
    .argument('<model.npz>', 'a model written by fit')
    .argument('<input>', INPUT_HELP);
  addFlags(command, transformOptions, 'Solving:');
  addReaderFlags(command);
  addOutputFlags(command, 'weights.tsv');
  return command
    .addHelpText(
      'after',
      '\nExample:\n  nonneg transform results/model.npz new-cells.mtx.gz --out new',
    )
    .action(transform);
}
