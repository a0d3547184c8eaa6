// A small service on nonneg. Matrices travel as JSON: rows of numbers, or the fields of Matrix.csr.
//
//   POST /models/nmf, /models/topicModel   { data, options }  ->  JSON lines: progress, then { id, fit }
//   POST /models/:id/transform             { data }           ->  { weights }
//   DELETE /models/:id
import { randomUUID } from 'node:crypto';
import { PassThrough } from 'node:stream';
import Fastify from 'fastify';
import { Matrix, NonnegError, nmf, topicModel } from 'nonneg';

const MODELS = { nmf, topicModel };
const STATUS = { QUEUE_FULL: 503, MEMORY_LIMIT: 413, OUT_OF_MEMORY: 503, INTERNAL: 500 };
const PROGRESS_MILLISECONDS = 100;

// Only these reach the library: others name files, or lift the limits below.
const OPTIONS = ['rank', 'loss', 'solver', 'seed', 'restarts', 'maxIterations', 'tolerance'];
const schema = {
  body: {
    type: 'object',
    required: ['data'],
    properties: { options: { type: 'object', propertyNames: { enum: OPTIONS } } },
  },
};

function toMatrix(data, largestSide) {
  if (Array.isArray(data)) return Matrix.from(data);
  // A few bytes can claim a shape that takes long to handle, before any limit is looked at.
  if (data?.rows <= largestSide && data?.cols <= largestSide) return Matrix.csr(data);
  throw new NonnegError('INVALID_MATRIX', `data needs rows and cols of at most ${largestSide}.`);
}

/** Aborts when the client goes away. */
function untilClosed(reply) {
  const controller = new AbortController();
  if (reply.raw.destroyed) controller.abort();
  reply.raw.once('close', () => controller.abort());
  return controller.signal;
}

const describe = ({ code, message }) => ({ error: { code, message } });

export function createApp({
  bodyLimit = 4e6,
  memoryLimit = '500MB',
  timeLimit = 60,
  keptModels = 100,
  largestSide = 1e6,
  logger = false,
} = {}) {
  const app = Fastify({ bodyLimit, logger, forceCloseConnections: true });
  const models = new Map();
  let fitting = 0;

  function keep(model) {
    const id = randomUUID();
    models.set(id, model);
    if (models.size > keptModels) models.delete(models.keys().next().value);
    return id;
  }

  app.setErrorHandler((error, _, reply) => {
    const status = error instanceof NonnegError ? (STATUS[error.code] ?? 400) : error.statusCode;
    if (status === 503) reply.header('retry-after', 1);
    return reply.code(status ?? 500).send(describe(error));
  });

  app.get('/health', () => ({ fitting, models: models.size }));

  for (const [name, fitModel] of Object.entries(MODELS)) {
    app.post(`/models/${name}`, { schema }, async ({ body }, reply) => {
      const lines = new PassThrough();
      let lastSent;
      // The status waits for the first line, so that a refusal can still set it.
      const send = (value) => {
        if (lastSent === undefined) reply.type('application/x-ndjson').send(lines);
        lastSent = performance.now();
        lines.write(`${JSON.stringify(value)}\n`);
      };
      const onProgress = (progress) => {
        const tooSoon = performance.now() - lastSent < PROGRESS_MILLISECONDS;
        if (!tooSoon && !lines.writableNeedDrain) send({ progress });
      };
      const control = { memoryLimit, timeLimit, onProgress, signal: untilClosed(reply) };
      fitting++;
      try {
        const model = await fitModel(toMatrix(body.data, largestSide), {
          ...body.options,
          ...control,
        });
        send({ id: keep(model), fit: { ...model.fit, trace: undefined } });
      } catch (error) {
        if (lastSent === undefined) throw error;
        if (!control.signal.aborted) send(describe(error));
      } finally {
        fitting--;
        lines.end();
      }
      return reply;
    });
  }

  app.post('/models/:id/transform', { schema }, async ({ body, params }, reply) => {
    const model = models.get(params.id);
    if (!model)
      return reply.code(404).send(describe({ code: 'NOT_FOUND', message: 'No such model.' }));
    const control = { memoryLimit, timeLimit, signal: untilClosed(reply) };
    return {
      weights: (await model.transform(toMatrix(body.data, largestSide), control)).toArray(),
    };
  });

  app.delete('/models/:id', ({ params }, reply) =>
    reply.code(models.delete(params.id) ? 204 : 404).send(),
  );
  return app;
}
