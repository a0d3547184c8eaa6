import { existsSync } from 'node:fs';
import { resolve } from 'node:path';

/** The environment in which node-gyp uses this Node's own headers, and downloads none. */
export function withLocalHeaders() {
  const prefix = resolve(process.execPath, '../..');
  const installed = existsSync(`${prefix}/include/node/node_api.h`);
  return installed ? { ...process.env, npm_config_nodedir: prefix } : process.env;
}
