#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { wasSaved } from '../addon/tasks.js';
import { NonnegError, printable } from '../errors.js';
import { version } from '../info.js';
import { convertCommand } from './convert.js';
import { failTogether } from './distributed.js';
import { fitCommand } from './fit.js';
import { inShellTerms } from './flags.js';
import { infoCommand, inspectCommand } from './inspect.js';
import { predictCommand } from './predict.js';
import { simulateCommand } from './simulate.js';
import { transformCommand } from './transform.js';

const EXIT = { failure: 1, badInput: 2, interrupted: 130 };
const NOT_THE_INPUT = ['INTERNAL', 'ADDON_UNAVAILABLE', 'OUT_OF_MEMORY'];

const EXAMPLES = `
Examples:
  nonneg inspect counts.csv
  nonneg fit topic-model pbmc.h5ad -k 6 --out results
  nonneg fit nmf spectra.npy -k 10 --loss is --restarts 5 --out results
  nonneg transform results/model.npz new-cells.mtx.gz --out new`;

function throwInsteadOfExiting(command: Command): void {
  command.exitOverride();
  for (const child of command.commands) throwInsteadOfExiting(child);
}

function report(error: unknown, prefix: string): number {
  // Commander has already printed its message, or the help that was asked for.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.badInput;
  if (error instanceof DOMException && error.name === 'AbortError') {
    const kept = wasSaved(error)
      ? 'Run the same command to resume from the checkpoint.'
      : 'No result was written.';
    console.error(`${prefix}Interrupted. ${kept}`);
    return EXIT.interrupted;
  }
  if (!(error instanceof NonnegError)) {
    console.error(error);
    return EXIT.failure;
  }
  console.error(`${prefix}error: ${printable(inShellTerms(error.message))}`);
  return NOT_THE_INPUT.includes(error.code) ? EXIT.failure : EXIT.badInput;
}

const program = new Command('nonneg')
  .description(
    'Non-negative matrix factorisation: data (samples × features) ≈ weights × components.',
  )
  .version(version())
  .addCommand(fitCommand())
  .addCommand(transformCommand())
  .addCommand(predictCommand())
  .addCommand(inspectCommand())
  .addCommand(convertCommand())
  .addCommand(simulateCommand())
  .addCommand(infoCommand())
  .addHelpText('after', EXAMPLES);
throwInsteadOfExiting(program);

// A reader such as `head` may leave before we have finished.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = await failTogether(error, (prefix) => report(error, prefix), EXIT.interrupted);
}
