import { NonnegError, show } from '../../errors.js';
import { BackedMatrix } from '../../matrix/backed.js';
import {
  levelName,
  OneHotBuilder,
  parseLevelName,
  plainSpelling,
  type Variable,
} from '../../matrix/categories.js';
import { Matrix, type MatrixLike } from '../../matrix/matrix.js';
import { needsMemory } from '../observe.js';

// The forms in which jointPmf takes a table, and the one-hot matrix that they all become.

/** null, undefined and NaN are missing. Any other value is a level, told apart by its text. */
export type Level = string | number | boolean | null | undefined;
export type TableRecord = Readonly<Record<string, Level>>;
/** Records; or a one-hot matrix with columns named "variable=level"; or any other matrix, of codes. */
export type Table = readonly TableRecord[] | MatrixLike;

function invalidData(message: string, place?: { row: number; column: number }): NonnegError {
  return new NonnegError('INVALID_DATA', message, place);
}

function textOf(level: Level): string | undefined {
  if (level === null || level === undefined || Number.isNaN(level)) return undefined;
  if (typeof level !== 'object') return `${level}`;
  throw invalidData(`A record holds ${show(level)}, but a level is a text, a number or a boolean.`);
}

function fromRecords(records: readonly TableRecord[]): Matrix {
  const names = new Set<string>();
  for (const [i, record] of records.entries()) {
    if (typeof record !== 'object' || record === null)
      throw invalidData(`Record ${i} is ${show(record)}, but must be an object.`);
    for (const name of Object.keys(record)) names.add(name);
  }
  const variables = [...names];
  const builder = new OneHotBuilder(variables);
  for (const record of records) {
    builder.add((j) =>
      Object.hasOwn(record, variables[j]!) ? textOf(record[variables[j]!]) : undefined,
    );
  }
  return builder.finish();
}

function fromCodes(codes: Matrix): Matrix {
  const { cols, rows, rowNames, rowAnnotations, colNames, values } = codes.toStorage('dense');
  const builder = new OneHotBuilder(colNames ?? Array.from({ length: cols }, (_, j) => `${j}`));
  for (let i = 0; i < rows; i++) builder.add((j) => textOf(values[i * cols + j]));
  return builder.finish({ rowNames, rowAnnotations });
}

/** In the order of their first columns. */
export function variablesOf(colNames: readonly string[] = []): Variable[] {
  const levels = new Map<string, Set<string>>();
  for (const name of colNames) {
    const [variable, level] = parseLevelName(name) ?? [];
    if (variable === undefined)
      throw invalidData(`The column ${show(name)} is not named like 'variable=level'.`);
    const known = levels.get(variable) ?? new Set();
    if (known.has(level!)) throw invalidData(`Two columns are named ${show(name)}.`);
    levels.set(variable, known.add(level!));
  }
  return [...levels].map(([name, own]) => ({ name, levels: [...own] }));
}

export function columnNames(variables: readonly Variable[]): string[] {
  return variables.flatMap(({ name, levels }) => levels.map((level) => levelName(name, level)));
}

/** For each variable, and then for the end. */
export function firstColumns(variables: readonly Variable[]): Int32Array {
  const starts = new Int32Array(variables.length + 1);
  for (const [j, { levels }] of variables.entries()) starts[j + 1] = starts[j]! + levels.length;
  return starts;
}

/** With each variable's levels side by side. */
export function grouped(input: Table): Matrix {
  if (input instanceof BackedMatrix) throw needsMemory('jointPmf');
  const [first] = Array.isArray(input) ? input : [];
  if (first && !Array.isArray(first) && !ArrayBuffer.isView(first))
    return fromRecords(input as TableRecord[]);
  const matrix = Matrix.from(input as MatrixLike);
  if (!matrix.colNames?.every(parseLevelName)) return fromCodes(matrix);
  const position = new Map(
    matrix.colNames.map((name, j) => [levelName(...parseLevelName(name)!), j]),
  );
  const colNames = columnNames(variablesOf(matrix.colNames));
  const cols = colNames.map((name) => position.get(name)!);
  const inOrder = cols.every((j, at) => j === at) ? matrix : matrix.select({ cols });
  return inOrder.toStorage('csr').withNames({ colNames });
}

/** Keeps the entries whose column has a place, there. Refuses what is not one-hot. */
function recoded(
  data: Matrix,
  colNames: readonly string[],
  placeOf: (column: number, row: number) => number,
): Matrix {
  const { rows, rowNames, rowAnnotations, values } = data;
  const variableOf = variablesOf(data.colNames).flatMap(({ name, levels }) =>
    levels.map(() => name),
  );
  const offsets = new Float64Array(rows + 1);
  const indices = new Int32Array(values.length);
  let kept = 0;
  for (let row = 0, p = 0; row < rows; row++) {
    let last: string | undefined;
    for (const end = Number(data.offsets![row + 1]); p < end; p++) {
      if (values[p] === 0) continue;
      const column = data.indices![p]!;
      if (values[p] !== 1 || variableOf[column] === last) {
        throw invalidData(
          `The data holds ${values[p]} at row ${row}, column ${column} (${show(data.colNames?.[column])}), counting from 0. A row may have a single 1 for each variable, and zeros.`,
          { row, column },
        );
      }
      last = variableOf[column];
      const place = placeOf(column, row);
      if (place >= 0) indices[kept++] = place;
    }
    offsets[row + 1] = kept;
  }
  return Matrix.csr({
    ...{ rows, cols: colNames.length, offsets, rowNames, rowAnnotations, colNames },
    indices: indices.subarray(0, kept),
    values: new Float64Array(kept).fill(1),
  });
}

export function oneHot(input: Table): Matrix {
  const data = grouped(input);
  return recoded(data, data.colNames ?? [], (column) => column);
}

/** A table in the columns of a model. Variables that the model lacks, and `leftOut`, are ignored. */
export function inTermsOf(
  variables: readonly Variable[],
  input: Table,
  unseen: 'error' | 'missing',
  leftOut?: string,
): Matrix {
  const data = grouped(input);
  const colNames = columnNames(variables);
  const position = new Map(colNames.map((name, j) => [name, j]));
  const known = new Map(variables.map((variable) => [variable.name, variable]));
  const columns = (data.colNames ?? []).map((name) => parseLevelName(name)!);
  if (columns.length > 0 && !columns.some(([variable]) => known.has(variable))) {
    throw invalidData(
      `The data has none of the model's variables, such as ${show(variables[0]?.name)}. Its first is ${show(columns[0]?.[0])}.`,
    );
  }
  const respelt = (variable: string, level: string): number | undefined => {
    const spelling = plainSpelling(level);
    const alike = known.get(variable)?.levels.filter((own) => plainSpelling(own) === spelling);
    return alike?.length === 1 ? position.get(levelName(variable, alike[0]!)) : undefined;
  };
  const places = columns.map((column) => position.get(levelName(...column)) ?? respelt(...column));
  return recoded(data, colNames, (column, row) => {
    const [name, level] = columns[column]!;
    if (name === leftOut) return -1;
    if (places[column] !== undefined || !known.has(name) || unseen === 'missing')
      return places[column] ?? -1;
    const levels = known.get(name)!.levels;
    throw invalidData(
      `Row ${row}, counting from 0, has ${show(level)} as its ${show(name)}, which the model has not seen. It knows ` +
        `${levels.slice(0, 8).map(show).join(', ')}${levels.length > 8 ? ', …' : ''}. Set \`unseen\` to 'missing' to pass over it.`,
      { row, column },
    );
  });
}
