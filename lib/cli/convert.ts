import { dirname } from 'node:path';
import { Command } from 'commander';
import { printable } from '../errors.js';
import { formatOf, WRITTEN_FORMATS, writeMatrix } from '../io/write.js';
import { checkPrepareOptions, prepareOptions } from '../prepare/options.js';
import { prepare } from '../prepare/preparation.js';
import { addFlags, type Flags, optionsFrom } from './flags.js';
import { addReaderFlags, count, INPUT_HELP, readAndDescribe } from './input.js';
import { addReportFlags, checkTargets, makeFolder, printJson, say } from './output.js';

async function convert(path: string, out: string, flags: Flags): Promise<void> {
  const format = formatOf(out);
  const force = Boolean(flags.force);
  const steps = checkPrepareOptions(await optionsFrom(prepareOptions, flags));
  await checkTargets([out], flags);
  const input = await readAndDescribe(path, flags);
  const matrix = await prepare(input.matrix, steps ?? {});
  await makeFolder(dirname(out));
  const files = await writeMatrix(out, matrix, { force });
  if ((matrix.rowAnnotations || matrix.colAnnotations) && ['npz', 'csv', 'tsv'].includes(format)) {
    say(flags, `note: .${format} has no place for annotations; .h5ad and .mtx keep them`);
  }
  const { rows, cols } = matrix;
  if (flags.json) return printJson({ rows, cols, files });
  console.log(
    printable(`Wrote ${count(rows)} samples × ${count(cols)} features to ${files.join(', ')}`),
  );
}

export function convertCommand(): Command {
  const command = new Command('convert')
    .description('Write a data file in another format, with its samples in rows.')
    .argument('<input>', INPUT_HELP)
    .argument('<output>', `a file ending in ${WRITTEN_FORMATS}`);
  addFlags(command, prepareOptions, 'Preparing:');
  addReaderFlags(command);
  addReportFlags(command.optionsGroup('Output:'));
  return command
    .addHelpText('after', '\nExample:\n  nonneg convert filtered_feature_bc_matrix counts.h5ad')
    .action(convert);
}
