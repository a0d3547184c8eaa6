import { custom, integer, oneOf, required, withDefault } from '../options/option.js';
import { annotationsOption } from './annotations.js';
import { isNumberArray, MAX_DIMENSION, type NumberArray } from './arrays.js';

// What the constructors of Matrix take.

const names = (description: string) =>
  custom<readonly string[]>(
    description,
    'an array of strings',
    (value) => Array.isArray(value) && Array.from(value).every((name) => typeof name === 'string'),
  );

const array = (description: string) =>
  required(custom<NumberArray>(description, 'an array or a typed array', isNumberArray));

export const nameFields = {
  rowNames: names('One name for each row.'),
  colNames: names('One name for each column.'),
  rowAnnotations: annotationsOption('Named facts about the rows, one value for each.'),
  colAnnotations: annotationsOption('Named facts about the columns, one value for each.'),
};

const shapeFields = {
  rows: required(integer('The number of rows.', 0, MAX_DIMENSION)),
  cols: required(integer('The number of columns.', 0, MAX_DIMENSION)),
  ...nameFields,
};

const memory = withDefault(
  oneOf('What to do with a plain ArrayBuffer.', ['copy', 'transfer', 'borrow']),
  'copy',
);

export const denseFields = { ...shapeFields, values: array('Row by row.'), memory };

export const compressedFields = {
  ...shapeFields,
  offsets: array('Where each row (CSR) or column (CSC) starts, and then the number of values.'),
  indices: array('The column (CSR) or row (CSC) of each value.'),
  values: array('The stored values.'),
  memory,
};

export const tripletFields = {
  ...shapeFields,
  rowIndices: array('The row of each value.'),
  colIndices: array('The column of each value.'),
  values: array('The stored values.'),
};
