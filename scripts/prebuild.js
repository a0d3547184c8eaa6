// Builds this platform's binary into prebuilds/, which `npm pack` ships. It replaces build/.
import { spawnSync } from 'node:child_process';
import { withLocalHeaders } from './node-headers.js';

const env = { JOBS: 'max', ...withLocalHeaders() };
const { status } = spawnSync('npx', ['prebuildify', '--napi', '--strip'], {
  stdio: 'inherit',
  env,
});
process.exitCode = status ?? 1;
