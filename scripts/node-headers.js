import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';

const prefix = resolve(process.execPath, '../..');

/** The environment in which node-gyp uses this Node's own headers, and downloads none. */
export function withLocalHeaders() {
  const installed = existsSync(`${prefix}/include/node/node_api.h`);
  return installed ? { ...process.env, npm_config_nodedir: prefix } : process.env;
}

/** For compiling a source of an addon without a build system, from the package's root. */
export function addonFlags() {
  const require = createRequire(import.meta.url);
  const { defines } = require('../native/build.json');
  const headers = [`${prefix}/include/node`, require('node-addon-api').include_dir];
  return [
    ...['-std=c++20', '-O1', '-Wall', '-Wextra', '-Inative'],
    ...headers.flatMap((folder) => ['-isystem', folder]),
    ...defines.map((define) => `-D${define}`),
  ];
}
