import { test } from 'vitest';
import { kebab } from '../../lib/cli/flags.js';
import * as api from '../../lib/index.js';
import { definitions } from '../../lib/models/registry.js';
import { map, sum } from '../reference/algebra.js';
import { entryLoss } from '../reference/nmf.js';
import { counts } from '../support/samples.js';

// What every registered model must do. Its file in rows/ lists the variants to try, of which the
// first has the default options. A variant has:
//
//   options      beside `rank`, or a function of the data and all options that returns them
//   beta         of the divergence in its objective
//   penalty      (model) => the rest of the objective, if there is any
//   degree       the objective's in the scale of the data, if that is not beta
//   seeded       false if the seed changes nothing
//   flags        () => the command's flags in place of -k 3
//   input        (data) => what to fit in its place
//   precision    that of a fit of counts, if it is not float32
//   features     (rows, colNames) => the components' column names, if they are not the data's
//   messages     by option, the refusal of its bad value, where it is not the usual one
//   exempt       for each check that cannot apply, the reason

const exported = { ...api };

export const x = counts(40, 55);
export const names = {
  rowNames: x.map((_, i) => `cell ${i}`),
  colNames: x[0].map((_, j) => `gene ${j}`),
};
export const named = api.Matrix.from(x, names).toStorage('csr');
export const withEntry = (value) =>
  api.Matrix.from(
    map(x, (old, i, j) => (i === 2 && j === 5 ? value : old)),
    names,
  );

function completed(definition, row) {
  const { options = {}, beta, penalty = () => 0, exempt = {}, input = (data) => data } = row;
  const optionsFor = (data, more) =>
    typeof options === 'function'
      ? options(data, { rank: 3, ...more })
      : { rank: 3, ...options, ...more };
  const term = (value, y, weight = 1) => (weight === 0 ? 0 : weight * entryLoss(value, y, beta));
  return {
    title: `${definition.name} ${JSON.stringify(options) ?? ''}`,
    degree: beta,
    flags: () => ['-k', 3],
    objectiveOf: (model, data, weights) =>
      penalty(model) +
      sum(
        map(model.reconstruct().toArray(), (y, i, j) =>
          term(data[i][j], y, weights?.[i][j]),
        ).flat(),
      ),
    precision: 'float32',
    features: (_, colNames) => colNames,
    messages: {},
    ...row,
    input,
    definition,
    optionsFor,
    fit: (data, more) => exported[definition.name](input(data), optionsFor(data, more)),
    check: (name, applies = true) => test.runIf(applies && !exempt[name]),
  };
}

const rows = await Promise.all(
  definitions.map(async (definition) => {
    const { default: listed } = await import(`./rows/${kebab(definition.name)}.js`);
    return listed.map((row) => completed(definition, row));
  }),
);

export const variants = rows.flat();
export const models = rows.map(([first]) => first);
