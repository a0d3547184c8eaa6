import { describe, expect, test } from 'vitest';
import { nmf, topicModel } from '../../lib/index.js';
import { build, map, multiply, singularTriplets, sum } from '../reference/algebra.js';
import * as reference from '../reference/nmf.js';
import {
  counts,
  expectClose,
  expectNeverRises,
  factorsOf,
  generator,
  median,
  normaliseRows,
  positiveMatrix,
} from '../support/samples.js';

// One-step values from an independent implementation, and the properties that the papers prove.

const exact = { precision: 'float64', tolerance: 0 };

describe('β-divergence updates', () => {
  const x = [
    [4, 1, 1, 2],
    [1, 3, 5, 1],
    [2, 2, 1, 6],
  ];
  const init = {
    weights: [
      [3, 2],
      [1, 4],
      [2, 2],
    ],
    components: [
      [0.8, 0.2, 0.4, 0.6],
      [0.2, 0.8, 0.6, 0.4],
    ],
  };
  const run = (loss, solver, maxIterations = 1) =>
    nmf(x, { rank: 2, loss, solver, init, maxIterations, ...exact });

  test.each([
    [0, 2.284582948, 1.605130302, 1.296882676, 1.640196334],
    [0.5, 3.456871286, 2.257335742, 1.986000419, 2.318036349],
    [1, 5.401713758, 3.170712615, 3.170712615, 3.271520601],
    [1.5, 8.714157345, 5.293726213, 5.293726213, 5.361096958],
    [2, 14.5, 9.235445316, 9.235445316, 9.2107964],
    [3, 43.786666667, 36.381928832, 31.261877985, 36.820539966],
  ])('one step at β = %d', async (beta, start, mu, heuristic, joint) => {
    expect((await run(beta, 'mu', 0)).fit.objective).toBeCloseTo(start, 8);
    expect((await run(beta, 'mu')).fit.objective).toBeCloseTo(mu, 8);
    expect((await run(beta, 'mu-heuristic')).fit.objective).toBeCloseTo(heuristic, 8);
    expect((await run(beta, 'joint-mm')).fit.objective).toBeCloseTo(joint, 8);
    expectClose(
      (await run(beta, 'joint-mm')).components.values,
      (await run(beta, 'mu')).components.values,
      1e-14,
    );
  });

  test.each([-1, 0, 0.5, 1, 1.5, 2, 3])(
    'mu and joint MM descend to equal fits at β = %d',
    async (loss) => {
      const { normal, gammaNoise } = generator(1);
      const halfNormal = (rows, cols) => build(rows, cols, () => Math.abs(normal()));
      const data = map(
        multiply(halfNormal(60, 4), halfNormal(4, 40)),
        (mean) => mean * gammaNoise(20),
      );
      const start = { weights: halfNormal(60, 4), components: halfNormal(4, 40) };
      const fits = {};
      for (const solver of ['mu', 'mu-heuristic', 'joint-mm']) {
        fits[solver] = (
          await nmf(data, { rank: 4, loss, solver, init: start, maxIterations: 10_000 })
        ).fit;
        expectNeverRises(fits[solver].trace, solver);
      }
      expectClose(fits['joint-mm'].objective, fits.mu.objective, 0.01);
    },
  );

  test('an offset keeps Itakura-Saito finite and descending on zeros', async () => {
    const data = counts(20, 30);
    const model = await nmf(data, {
      rank: 3,
      loss: 'is',
      offset: 0.5,
      solver: 'joint-mm',
      maxIterations: 50,
      ...exact,
    });
    expectNeverRises(model.fit.trace);
    const terms = map(model.reconstruct().toArray(), (y, i, j) =>
      reference.entryLoss(data[i][j] + 0.5, y + 0.5, 0),
    );
    expectClose(model.fit.objective, sum(terms.flat()), 1e-12);
  });
});

describe('topic models, one step', () => {
  const x = [
    [4, 0, 1, 2],
    [0, 3, 5, 1],
    [2, 2, 0, 6],
  ];
  const proportions = [
    [0.6, 0.4],
    [0.3, 0.7],
    [0.5, 0.5],
  ];
  const components = [
    [0.4, 0.1, 0.2, 0.3],
    [0.1, 0.4, 0.3, 0.2],
  ];
  const scaled = map(proportions, (value, i) => value * sum(x[i]));
  const step = (weights, options) =>
    nmf(x, {
      rank: 2,
      loss: 'kl',
      init: { weights, components },
      maxIterations: 1,
      ...exact,
      ...options,
    });

  test('kl-joint', async () => {
    const model = await step(proportions, { solver: 'kl-joint' });
    expectClose(model.weights.row(0), [5.313186813, 1.686813187], 1e-9);
    expectClose(
      model.components.row(0),
      [0.395765872, 0.054330762, 0.126799987, 0.423103379],
      1e-8,
    );
    expect(model.fit.objective).toBeCloseTo(7.34315235, 8);
  });

  test('Poisson EM', async () => {
    const { fit } = await step(scaled, { solver: 'em', innerIterations: 1 });
    expect(fit.objective).toBeCloseTo(6.892512866, 8);
  });

  // The solver always takes an EM step first. This pins the sweep that the kernel is held against.
  test('a bare coordinate sweep', () => {
    const swept = reference.updateWeights(
      { x, beta: 1 },
      scaled,
      components,
      reference.coordinateSweep,
    );
    expectClose(
      swept,
      [
        [5.327317091, 0],
        [0, 8.19],
        [5.852272727, 2.746712574],
      ],
      1e-9,
    );
  });

  test('coordinate descent survives the start that sends a bare sweep to the floor', async () => {
    const options = {
      rank: 1,
      loss: 'kl',
      solver: 'cd',
      fixedComponents: [[1]],
      init: { weights: [[3]] },
    };
    const model = await nmf([[1]], { ...options, maxIterations: 1, ...exact });
    expect(model.weights.get(0, 0)).toBeCloseTo(1, 12);
  });
});

describe('topic models, invariants', () => {
  const x = map(counts(60, 80, 4), (value, i, j) =>
    j % 8 === 0 ? 0 : value + Number(j === 1 + (i % 7)),
  );
  const totals = x.map(sum);
  const init = {
    weights: normaliseRows(positiveMatrix(60, 4, 1)),
    components: normaliseRows(positiveMatrix(4, 80, 2)),
  };
  const common = { rank: 4, init, maxIterations: 30, ...exact };
  const kl = (options) => nmf(x, { ...common, loss: 'kl', ...options });

  test('kl-joint descends, and its weights sum to the sample totals', async () => {
    const model = await kl({ solver: 'kl-joint' });
    expectNeverRises(model.fit.trace);
    expectClose(model.weights.toArray().map(sum), totals, 1e-12);
    expectClose(model.components.toArray().map(sum), [1, 1, 1, 1], 1e-12);
  });

  test('PLSA is kl-joint with its weights divided by the totals', async () => {
    const [w, h] = factorsOf(await kl({ solver: 'kl-joint' }));
    const [proportions, topics] = factorsOf(await topicModel(x, { ...common, solver: 'plsa' }));
    expectClose(topics, h, 1e-10);
    expectClose(
      map(proportions, (value, i) => value * totals[i]),
      w,
      1e-10,
    );
  });

  test('an L1 penalty on kl-joint only rescales the weights', async () => {
    const plain = await kl({ solver: 'kl-joint' });
    const penalised = await kl({ solver: 'kl-joint', l1Weights: 0.5 });
    expectClose(
      penalised.weights.values.map((value) => 1.5 * value),
      plain.weights.values,
      1e-10,
    );
    expectClose(penalised.fit.objective - plain.fit.objective, Math.log(1.5) * sum(totals), 1e-10);
  });

  test('kl-joint and joint MM give the same product', async () => {
    const [a, b] = [await kl({ solver: 'kl-joint' }), await kl({ solver: 'joint-mm' })];
    expectClose(a.reconstruct().values, b.reconstruct().values, 1e-10);
  });

  test('EM descends, and a step on the weights matches the totals', async () => {
    expectNeverRises((await kl({ solver: 'em' })).fit.trace);
    const model = await kl({
      solver: 'em',
      fixedComponents: init.components,
      innerIterations: 1,
      maxIterations: 1,
    });
    expectClose(model.reconstruct().toArray().map(sum), totals, 1e-12);
  });

  test('the log-likelihoods are those of their definitions', async () => {
    const model = await topicModel(x, { ...common, maxIterations: 3 });
    const logFactorial = (n) => sum(Array.from({ length: n }, (_, i) => Math.log(i + 1)));
    const logTerms = (means) =>
      sum(
        map(
          means,
          (y, i, j) => (x[i][j] ? x[i][j] * Math.log(y) : 0) - logFactorial(x[i][j]),
        ).flat(),
      );
    const means = model.reconstruct().toArray();
    expectClose(model.fit.poissonLogLikelihood, logTerms(means) - sum(means.flat()), 1e-10);
    const multinomial = logTerms(multiply(...factorsOf(model))) + sum(totals.map(logFactorial));
    expectClose(model.fit.multinomialLogLikelihood, multinomial, 1e-10);
  });

  test('with a topic prior every solver reaches the fixed point of the multinomial MAP fit', async () => {
    const map15 = { ...common, topicPrior: 1.5 };
    const plsa = await topicModel(x, { ...map15, solver: 'plsa', maxIterations: 50_000 });
    expectNeverRises(plsa.fit.trace);
    const [proportions, topics] = factorsOf(plsa);
    const ratios = map(multiply(proportions, topics), (p, i, j) => x[i][j] / p);
    const expected = map(
      topics,
      (p, c, j) => 0.5 + p * sum(ratios.map((row, i) => row[j] * proportions[i][c])),
    );
    expectClose(topics, normaliseRows(expected), 1e-7);

    const near = {
      weights: map(proportions, (p) => p + 0.01),
      components: map(topics, (p) => p + 1e-4),
    };
    for (const solver of ['em', 'cd', 'newton']) {
      const model = await topicModel(x, { ...map15, solver, init: near, maxIterations: 20_000 });
      expectClose(model.components.values, plsa.components.values, 1e-5, solver);
      expectClose(model.fit.objective, plsa.fit.objective, 1e-9, solver);
    }
  });
});

test('on hard topics, extrapolated CD beats CD, which beats EM', async () => {
  const gaps = { em: [], cd: [], extrapolated: [] };
  for (let seed = 0; seed < 5; seed++) {
    const { exponential, normal, poisson } = generator(seed);
    const base = Array.from({ length: 120 }, exponential);
    const topics = normaliseRows(build(4, 120, (_, j) => base[j] * Math.exp(0.5 * normal())));
    const x = map(multiply(normaliseRows(build(60, 4, exponential)), topics), (p) =>
      poisson(2000 * p),
    );
    const common = { rank: 4, loss: 'kl', ...exact };
    const init = await nmf(x, { ...common, solver: 'em', init: 'random', seed, maxIterations: 4 });
    const objective = async (solver, extrapolate) =>
      (await nmf(x, { ...common, solver, extrapolate, init, maxIterations: 200 })).fit.objective;
    const found = {
      em: await objective('em', false),
      cd: await objective('cd', false),
      extrapolated: await objective('cd', true),
    };
    for (const name of Object.keys(gaps))
      gaps[name].push(found[name] - Math.min(...Object.values(found)));
  }
  expect(median(gaps.extrapolated)).toBeLessThan(median(gaps.cd));
  expect(median(gaps.cd)).toBeLessThan(median(gaps.em));
});

describe('TITAN', () => {
  const x = map(counts(40, 30), (value) => value + 0.25);
  const init = { weights: positiveMatrix(40, 3, 1), components: positiveMatrix(3, 30, 2) };
  const run = (options) =>
    nmf(x, { rank: 3, solver: 'titan', init, innerIterations: 1, ...exact, ...options });

  test('never rises without inertia, and is further along with it', async () => {
    const plain = await run({ extrapolate: false, maxIterations: 30 });
    expectNeverRises(plain.fit.trace);
    expect((await run({ maxIterations: 30 })).fit.objective).toBeLessThan(plain.fit.objective);
  });

  test('each inertial step satisfies its descent inequality', async () => {
    const lipschitz = singularTriplets(init.components, 1)[0].value ** 2;
    const distance = (a, b) =>
      sum(a.weights.values.map((value, i) => (value - b.weights.values[i]) ** 2));
    const states = [];
    for (let steps = 0; steps < 25; steps++)
      states.push(await run({ fixedComponents: init.components, maxIterations: steps }));
    let alpha = 1;
    for (let t = 1; t < states.length; t++) {
      const next = (1 + Math.sqrt(1 + 4 * alpha ** 2)) / 2;
      const inertia = (alpha - 1) / next;
      alpha = next;
      const [older, old, current] = [states[Math.max(t - 2, 0)], states[t - 1], states[t]];
      expect(current.fit.objective + (lipschitz / 2) * distance(current, old)).toBeLessThanOrEqual(
        old.fit.objective + (lipschitz / 2) * inertia ** 2 * distance(old, older) + 1e-9,
      );
    }
  });
});
