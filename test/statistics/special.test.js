import { expect, test, vi } from 'vitest';
import { runNow } from '../../lib/addon/tasks.js';
import { info } from '../../lib/index.js';

// x, then log Gamma, digamma and trigamma as SciPy 1.17 gives them.
const VALUES = [
  [1e-12, 27.63102111592797, -1000000000000.5773, 1e24],
  [0.001, 6.907178885383853, -1000.5755719318103, 1000001.6425331959],
  [0.3, 1.0957979948180756, -3.502524222200133, 12.245364546107734],
  [1, 0.0, -0.5772156649015329, 1.6449340668482266],
  [1.4616321449683622, -0.1214862905358497, -9.241265521729427e-17, 0.9676722454476214],
  [2.5, 0.2846828704729192, 0.7031566406452432, 0.4903577561002349],
  [4.999, 3.176547823349124, 1.5058963210776253, 0.22137175618561894],
  [5, 3.1780538303479458, 1.5061176684318003, 0.22132295573711533],
  [9.999, 12.799575780077413, 2.251647417205735, 0.10517738667672885],
  [10, 12.801827480081469, 2.251752589066721, 0.10516633568168576],
  [123.456, 469.6055471299295, 4.811829323828985, 0.008132945834278194],
  [10000000.0, 151180949.36947393, 16.11809560095832, 1.0000000500000016e-7],
  [1e20, 4.5051701859880917e21, 46.051701859880914, 1e-20],
];
const FUNCTIONS = ['logGamma', 'digamma', 'trigamma'];

function expectValues(name, Type, vectors, tolerance) {
  const x = Type.from(VALUES, ([value]) => value);
  const { values } = runNow('evaluateSpecial', { function: name, x, vectors });
  for (const [i, row] of VALUES.entries()) {
    const expected = row[1 + FUNCTIONS.indexOf(name)];
    const size = Math.max(Math.abs(expected), name === 'trigamma' ? 0 : 10);
    expect(Math.abs(values[i] - expected) / size, `at ${row[0]}`).toBeLessThan(tolerance);
  }
}

test.each(FUNCTIONS)('%s matches the reference', (name) => {
  expectValues(name, Float64Array, false, 1e-15);
});

test.each(FUNCTIONS)('%s does so in vectors, on every instruction set', (name) => {
  for (const isa of info().instructionSets) {
    vi.stubEnv('NONNEG_ISA', isa);
    expectValues(name, Float64Array, true, 2e-15);
    expectValues(name, Float32Array, true, 1e-6);
  }
});
