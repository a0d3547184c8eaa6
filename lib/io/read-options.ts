import {
  type Checked,
  custom,
  type Given,
  integer,
  list,
  oneOf,
  text,
  toggle,
} from '../options/option.js';
import { vectorizeOptions } from '../text/vectorize.js';

export const generalOptions = {
  samplesIn: oneOf(
    'Where the file has its samples. By default, where its format says, or else in rows.',
    ['rows', 'columns'],
  ),
  annotations: text('A table of facts about the samples, joined by the names in it.'),
  rowNames: text("A file with a name for each of the file's rows, one to a line."),
  colNames: text("A file with a name for each of the file's columns, one to a line."),
  onNote: custom<(note: string) => void>(
    'Called with each thing that the reader decided for itself, or left out.',
    'a function',
    (value) => typeof value === 'function',
  ),
};

export const backedOptions = {
  backed: toggle(
    'Leave the values of an .h5ad or .zarr file on disk, and read them in blocks of rows.',
  ),
  cacheFolder: text(
    'Where a fit keeps its compact copy of backed data. By default, the temporary folder.',
  ),
};

export const singleCellOptions = {
  layer: text('The layer of an AnnData or Loom file to read in place of its main matrix.'),
  raw: toggle("Read an AnnData file's raw matrix, with its own features."),
  featureType: text("The 10x features to keep: 'all' or a type. By default, 'Gene Expression'."),
  genome: text("The genome to keep, where 10x data has several, or 'all'."),
};

export const tableOptions = {
  delimiter: text("What separates a table's cells: one character, 'tab' or 'space'."),
  decimal: oneOf("The mark before a number's decimals.", ['point', 'comma']),
  encoding: text("The encoding of text that does not mark its own, such as 'shift_jis'."),
  skipLines: integer('Lines to ignore at the top of a table.', 0),
  header: toggle("Whether a table's first row names its columns."),
  nameColumn: toggle("Whether a table's first column names its rows."),
  annotationColumns: list('Columns to keep as annotations, by name or by number from 1.'),
  naValues: list('Further words that mark a missing value.'),
  categorical: toggle(
    "Read every cell as a category, into one column 'variable=level' for each level.",
  ),
  layout: oneOf("'long' is one entry to a line: row, column, value.", ['wide', 'long']),
};

const { stopWords, minDocuments, maxDocumentShare, maxFeatures } = vectorizeOptions;

/** Without their defaults, so that giving one for a file that is not text can be refused. */
export const documentOptions = {
  textField: text("The field of JSON Lines that holds each document. By default, 'text'."),
  stopWords: {
    ...stopWords,
    description: "Words to leave out: 'none', or a language code. By default, 'eng'.",
    flag: 'word' as const,
    default: undefined,
  },
  minDocuments: { ...minDocuments, default: undefined },
  maxDocumentShare: { ...maxDocumentShare, default: undefined },
  maxFeatures,
};

export const readOptions = {
  ...generalOptions,
  ...backedOptions,
  ...singleCellOptions,
  ...tableOptions,
  ...documentOptions,
};

export type ReadOptions = Given<typeof readOptions>;
export type CheckedReadOptions = Partial<Checked<typeof readOptions>>;
