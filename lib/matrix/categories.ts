import { Matrix, type MatrixNames } from './matrix.js';

// Categorical data as a sparse matrix with a 1 in the column "variable=level" for each known cell.

export interface Variable {
  name: string;
  levels: string[];
}

/** A backslash or an equals sign in the variable's name gets a backslash before it. */
export function levelName(variable: string, level: string): string {
  return `${variable.replace(/[\\=]/g, '\\$&')}=${level}`;
}

export function parseLevelName(name: string): [variable: string, level: string] | undefined {
  const [, variable, level] = /^((?:[^\\=]|\\.)*)=(.*)$/s.exec(name) ?? [];
  return variable === undefined ? undefined : [variable.replace(/\\(.)/gs, '$1'), level!];
}

/** The same for spellings that programs swap: 2, 2.0 and 2E+00, or TRUE and true. */
export function plainSpelling(level: string): string {
  if (/^(true|false)$/i.test(level)) return level.toLowerCase();
  if (/^-?\d(\.\d+)?e[+-]\d\d$/i.test(level)) return `${Number(level)}`;
  return level.normalize().replace(/^(-?\d+)[.,]0+$/, '$1');
}

/** Numbers by value, and then texts, so that the order of the rows does not matter. */
function compareLevels(a: string, b: string): number {
  const [x, y] = [a, b].map((level) => (Number.isFinite(Number(level)) ? Number(level) : Infinity));
  return x === y ? Number(a > b) - Number(a < b) : x! < y! ? -1 : 1;
}

/** Collects rows of levels, of which undefined is a missing one. */
export class OneHotBuilder {
  readonly #variables: readonly string[];
  readonly #codes: Map<string, number>[];
  readonly #offsets = [0];
  #cells = new Int32Array(1024);
  #levels = 0;

  constructor(variables: readonly string[]) {
    this.#variables = variables.map((name) => name.normalize());
    this.#codes = variables.map(() => new Map());
  }

  add(levelOf: (variable: number) => string | undefined): void {
    let end = this.#offsets.at(-1)!;
    if (end + this.#codes.length > this.#cells.length) {
      const larger = new Int32Array(2 * (end + this.#codes.length));
      larger.set(this.#cells);
      this.#cells = larger;
    }
    for (const [j, codes] of this.#codes.entries()) {
      const level = levelOf(j);
      if (level === undefined) continue;
      // The same text may come composed or not. The test spares most cells the normalisation.
      const key = codes.has(level) ? level : level.normalize();
      if (!codes.has(key)) codes.set(key, this.#levels++);
      this.#cells[end++] = codes.get(key)!;
    }
    this.#offsets.push(end);
  }

  finish(labels: MatrixNames = {}): Matrix {
    const colNames: string[] = [];
    const columnOf = new Int32Array(this.#levels);
    for (const [j, codes] of this.#codes.entries()) {
      for (const level of [...codes.keys()].sort(compareLevels)) {
        columnOf[codes.get(level)!] = colNames.push(levelName(this.#variables[j]!, level)) - 1;
      }
    }
    const indices = this.#cells.subarray(0, this.#offsets.at(-1)).map((code) => columnOf[code]!);
    return Matrix.csr({
      ...{ rows: this.#offsets.length - 1, cols: colNames.length, offsets: this.#offsets, indices },
      values: new Float64Array(indices.length).fill(1),
      ...labels,
      colNames,
    });
  }
}
