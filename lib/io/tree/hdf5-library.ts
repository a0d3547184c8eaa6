import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
// This is h5wasm. Under its own name npm would hold it to the old version that the plugins ask for.
import { ready } from 'hdf5-wasm/node';
import { repairLzfWhenLoaded } from './hdf5-lzf.js';

// HDF5 as WebAssembly, with its compression plugins. Only for a worker thread: it changes a global.

export const library: Awaited<typeof ready> = await ready;

/** By their registered numbers. From bzip2 on they are plugins. */
export const FILTERS = {
  ...{ deflate: 1, shuffle: 2, fletcher32: 3, szip: 4, nbit: 5, scaleOffset: 6 },
  ...{ bzip2: 307, lzf: 32000, blosc: 32001, lz4: 32004, zstd: 32015 },
};

// Otherwise a failed read only prints a message, and leaves garbage in the buffer.
library.activate_throwing_error_handler();

const plugins = join(dirname(createRequire(import.meta.url).resolve('h5wasm-plugins')), 'plugins');
for (const _ of library.get_plugin_search_paths()) library.remove_plugin_search_path(0);
library.insert_plugin_search_path(plugins, 0);
repairLzfWhenLoaded(library._malloc(4));
