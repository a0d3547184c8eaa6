// node examples/server/main.js [port]
// It has no authentication, so it listens on loopback unless HOST says otherwise.
import { createApp } from './app.js';

const app = createApp({ logger: { level: 'warn' } });
const address = await app.listen({
  host: process.env.HOST ?? '127.0.0.1',
  port: Number(process.argv[2] ?? 3000),
});
console.log(`Listening on ${address}`);
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => app.close());
