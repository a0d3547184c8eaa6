import { dirname } from 'node:path';
import { Command } from 'commander';
import { printable } from '../errors.js';
import { formatOf, WRITTEN_FORMATS, writeMatrix } from '../io/write.js';
import { derived } from '../matrix/backed.js';
import type { Matrix } from '../matrix/matrix.js';
import {
  type SimulateOptions,
  simulate,
  simulateBacked,
  simulateOptions,
} from '../workflows/simulate.js';
import { addFlags, type Flags, optionsFrom } from './flags.js';
import { count } from './input.js';
import { addReportFlags, checkTargets, makeFolder, printJson } from './output.js';

async function simulateTo(out: string, flags: Flags): Promise<void> {
  const format = formatOf(out);
  await checkTargets([out], flags);
  const options = (await optionsFrom(simulateOptions, flags)) as SimulateOptions;
  let nnz = 0;
  const counted = <B extends { matrix: Matrix }>(block: B): B => {
    nnz += block.matrix.values.length;
    return block;
  };
  // An .h5ad file is written block by block, and so can be larger than memory.
  const data =
    format === 'h5ad'
      ? derived(simulateBacked(options), {}, async (block) => counted(block))
      : counted({ matrix: (await simulate(options)).data }).matrix;
  await makeFolder(dirname(out));
  const files = await writeMatrix(out, data, { force: Boolean(flags.force) });
  const { rows, cols } = data;
  if (flags.json) return printJson({ rows, cols, nnz, files });
  console.log(
    printable(
      `Wrote ${count(rows)} × ${count(cols)} counts, ${count(nnz)} of them not zero, to ${out}`,
    ),
  );
}

export function simulateCommand(): Command {
  const command = new Command('simulate')
    .description('Write counts like those of single cells, drawn from a topic model.')
    .argument('<output>', `a file ending in ${WRITTEN_FORMATS}`);
  addFlags(command, simulateOptions, 'Counts:');
  addReportFlags(command.optionsGroup('Output:'));
  return command
    .addHelpText(
      'after',
      '\nExample:\n  nonneg simulate counts.h5ad --rows 68000 --cols 20000 -k 16',
    )
    .action(simulateTo);
}
