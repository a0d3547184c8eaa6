import { Command } from 'commander';
import { printable } from '../errors.js';
import { info } from '../info.js';
import { summarised } from '../matrix/passes.js';
import type { Flags } from './flags.js';
import { addReaderFlags, count, firstNames, INPUT_HELP, readInput } from './input.js';
import { printJson } from './output.js';

function printFields(fields: [label: string, value: string][]): void {
  for (const [label, value] of fields) console.log(`${label.padEnd(17)}${value}`);
}

async function inspect(path: string, flags: Flags): Promise<void> {
  const { matrix, format, notes } = await readInput(path, flags);
  const { rows, cols, storage, precision, rowNames, colNames } = matrix;
  const { nonZeros: nnz, ...summary } = await summarised(matrix);
  const annotations = Object.keys(matrix.rowAnnotations ?? {});
  if (flags.json) {
    const names = { firstRowNames: rowNames?.slice(0, 3), firstColNames: colNames?.slice(0, 3) };
    return printJson({
      rows,
      cols,
      nnz,
      ...summary,
      storage,
      precision,
      ...names,
      annotations,
      format,
      notes,
    });
  }
  const { sum, min, max, nans, infinities } = summary;
  printFields([
    ['format', format],
    ['rows (samples)', `${count(rows)}: ${firstNames(rowNames)}`],
    ['cols (features)', `${count(cols)}: ${firstNames(colNames)}`],
    ['storage', `${storage}, ${precision}`],
    ['non-zeros', `${count(nnz)} (${((100 * nnz) / (rows * cols || 1)).toPrecision(3)}%)`],
    ['values', `${summary.integers ? 'integers' : 'reals'} from ${min} to ${max}, sum ${sum}`],
  ]);
  if (nans + infinities > 0)
    printFields([['not finite', `${count(nans)} NaN, ${count(infinities)} infinite`]]);
  if (annotations.length > 0) printFields([['annotations', printable(annotations.join(', '))]]);
  printFields(notes.map((note) => ['note', note]));
}

export function inspectCommand(): Command {
  const command = new Command('inspect')
    .description('Describe a data file, as nonneg understands it.')
    .argument('<input>', INPUT_HELP)
    .option('--json', 'Print one JSON object.');
  addReaderFlags(command);
  return command.addHelpText('after', '\nExample:\n  nonneg inspect counts.mtx.gz').action(inspect);
}

export function infoCommand(): Command {
  return new Command('info')
    .description('Show the instruction set, BLAS and threads in use.')
    .option('--json', 'Print one JSON object.')
    .action((flags: Flags) => {
      const found = info();
      if (flags.json) return printJson(found);
      printFields([
        ['nonneg', found.version],
        ['instruction set', `${found.instructionSet} (of ${found.instructionSets.join(', ')})`],
        ['BLAS', found.blasBuild ?? found.blas],
        ['threads', `${found.threads}`],
      ]);
    });
}
