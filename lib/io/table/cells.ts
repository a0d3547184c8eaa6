// Splits lines into cells. CSV libraries stop short of what people save: runs of blanks as the
// delimiter, padding around quotes, and R's backslash before a quote.

/** Stands for any run of spaces and tabs. */
export const BLANKS = ' ';

const DOUBLED = /"([^"]*(?:""[^"]*)*)"/y;
const BACKSLASHED = /"([^"\\]*(?:\\.[^"\\]*)*)"/y;
const UNCLOSED = /"[^"]*(?:""[^"]*)*$/y;
const BLANK = /[ \t]/g;

function matchAt(pattern: RegExp, line: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(line);
}

function skipPadding(line: string, start: number, delimiter: string): number {
  let at = start;
  while (line[at] === ' ' || (line[at] === '\t' && delimiter !== '\t')) at++;
  return at;
}

function cellEnd(line: string, at: number, delimiter: string): number {
  const end = delimiter === BLANKS ? matchAt(BLANK, line, at)?.index : line.indexOf(delimiter, at);
  return end === undefined || end < 0 ? line.length : end;
}

/** The quoted cell at `at` and where it ends, if its closing quote ends the cell. */
function quotedCell(line: string, at: number, delimiter: string): [string, number] | undefined {
  for (const pattern of [DOUBLED, BACKSLASHED]) {
    const match = matchAt(pattern, line, at);
    if (!match) continue;
    const after = at + match[0].length;
    const end = cellEnd(line, after, delimiter);
    if (line.slice(after, end).trim() !== '') continue;
    return [match[1]!.replaceAll(pattern === DOUBLED ? '""' : '\\"', '"'), end];
  }
  return undefined;
}

function split(line: string, delimiter: string, mayContinue: boolean): string[] | undefined {
  if (!line.includes('"')) {
    if (delimiter === BLANKS) return line.trim().split(/[ \t]+/);
    const cells = line.split(delimiter);
    return /[^\S\t]/.test(line) || delimiter !== '\t' ? cells.map((cell) => cell.trim()) : cells;
  }
  const cells: string[] = [];
  for (let at = 0; at <= line.length; at++) {
    at = skipPadding(line, at, delimiter);
    if (at === line.length && delimiter === BLANKS) break;
    const quoted = line[at] === '"' ? quotedCell(line, at, delimiter) : undefined;
    if (!quoted && mayContinue && matchAt(UNCLOSED, line, at)) return undefined;
    const end = quoted?.[1] ?? cellEnd(line, at, delimiter);
    cells.push(quoted?.[0] ?? line.slice(at, end).trim());
    at = end;
  }
  return cells;
}

/** A quote that is not closed is an ordinary character. */
export function splitLine(line: string, delimiter: string): string[] {
  return split(line, delimiter, false) as string[];
}

/** Undefined if a quoted cell goes on in the next line. */
export function splitRecord(record: string, delimiter: string): string[] | undefined {
  return split(record, delimiter, true);
}

const FORMULA = /^'*[=+\-@\t\r]/;

/** A name that stays text: a spreadsheet will not run it, and it cannot break its row. */
export function cellOfName(name: string, delimiter: string): string {
  const inert = FORMULA.test(name) ? `'${name}` : name;
  // A spreadsheet may split at any of these, whatever the file's own delimiter.
  const needsQuotes = /["\t\r\n;,]|^[\s#!]|\s$/.test(inert) || inert.includes(delimiter);
  return needsQuotes ? `"${inert.replaceAll('"', '""')}"` : inert;
}

/** Undoes `cellOfName`. The result is a copy, since a slice keeps its whole batch of lines alive. */
export function nameOfCell(cell: string): string {
  return Buffer.from(cell[0] === "'" && FORMULA.test(cell) ? cell.slice(1) : cell).toString();
}
