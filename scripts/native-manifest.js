// Prints one list of native/build.json, or the sources, for binding.gyp and CMakeLists.txt.
//
// Two flags there are load-bearing. Without `-z nodelete`, a Worker that exits unloads libgomp
// under its threads. And `-ffast-math` must never join them: it changes the host's arithmetic.
import { readdirSync, readFileSync } from 'node:fs';

const native = new URL('../native/', import.meta.url);
const manifest = JSON.parse(readFileSync(new URL('build.json', native), 'utf8'));
manifest.sources = readdirSync(native, { recursive: true })
  .filter((file) => file.endsWith('.cpp') && !file.startsWith('mpi/'))
  .map((file) => `native/${file}`)
  .sort();

console.log(manifest[process.argv[2]].join(' '));
