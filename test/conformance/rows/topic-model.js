export default [
  { beta: 1 },
  { beta: 1, options: { solver: 'em' } },
  { beta: 1, options: { solver: 'plsa' }, exempt: { missing: 'Its update needs every entry.' } },
];
