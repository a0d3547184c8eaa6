// The suite's counts serve as codes. test/models/joint-pmf.test.js has the nearest checks that do apply.
const ofNumbers =
  'Its data is categories, which have no scale or sign, and its features are their levels.';
const exempt = {
  ...Object.fromEntries(
    [
      'objective',
      'transform',
      'scale',
      'values',
      'options',
      'spoilt',
      'names',
      'reconstruct',
      'shell',
      'shellErrors',
      'memory',
    ].map((check) => [check, ofNumbers]),
  ),
};
const by = (options, more) => ({
  title: `jointPmf ${JSON.stringify(options)}`,
  // It is float64 only, and the suite's wide matrices would make pair tables of many gigabytes.
  options: (data, { precision, init, ...rest }) => ({
    ...options,
    ...rest,
    init: init === 'random' || data.cols > 100 ? 'random' : 'auto',
  }),
  exempt: { ...exempt, ...more },
});
const pairs = { bits: 'Its pair tables of 900 variables would take gigabytes.' };

export default [by({}), by({ method: 'cnmf-opt' }, pairs), by({ solver: 'mirror' }, pairs)];
