// Repairs the lzf plugin of h5wasm-plugins 0.2. It guesses the size of a decompressed chunk, and
// gives up if the guess is too small, as it is for every array of strings that h5py writes. Neither
// package has a hook for this, so the plugin is adjusted as it is instantiated.

/** HDF5's H5Z_func_t. The last two arguments point to the buffer's size and address. */
type Filter = (
  flags: number,
  settingCount: number,
  settings: number,
  bytes: number,
  size: number,
  buffer: number,
) => number;

interface PluginImports {
  memory: { buffer: ArrayBuffer };
  __table_base: number;
  __indirect_function_table: { get(at: number): Filter; set(at: number, filter: Filter): void };
}

interface Wasm {
  Module: new (bytes: Uint8Array) => unknown;
  Instance: new (module: unknown, imports: object) => { exports: Record<string, unknown> };
}

const wasm = (globalThis as unknown as { WebAssembly: Wasm }).WebAssembly;
const { Instance } = wasm;
const E2BIG = 1;
const MAX_CHUNK_BYTES = 2 ** 30;

/** A table holds only WebAssembly functions. This passes one of ours through a module. */
function callableFromWasm(filter: Filter): Filter {
  const [I32, E, F] = [0x7f, 0x65, 0x66];
  const bytes = Uint8Array.of(
    ...[0, 0x61, 0x73, 0x6d, 1, 0, 0, 0], // \0asm, version 1
    ...[1, 11, 1, 0x60, 6, I32, I32, I32, I32, I32, I32, 1, I32], // the type of a Filter
    ...[2, 7, 1, 1, E, 1, F, 0, 0], // import e.f
    ...[7, 5, 1, 1, F, 0, 0], // export it as f
  );
  return new Instance(new wasm.Module(bytes), { e: { f: filter } }).exports.f as Filter;
}

function withGrowingBuffer(filter: Filter, { memory }: PluginImports, errno: number): Filter {
  // The memory's buffer is replaced whenever it grows.
  const words = (): Uint32Array => new Uint32Array(memory.buffer);
  return (flags, settingCount, settings, bytes, size, buffer) => {
    words()[errno / 4] = 0;
    let result = filter(flags, settingCount, settings, bytes, size, buffer);
    for (let guess = 4 * bytes; result === 0 && words()[errno / 4] === E2BIG; guess *= 2) {
      if (guess > MAX_CHUNK_BYTES) break;
      // Given no settings, the plugin takes the buffer's size as its guess.
      words()[size / 4] = guess;
      result = filter(flags, 0, settings, bytes, size, buffer);
    }
    return result;
  };
}

/** `errno` is the address of a free word, since h5wasm does not export the one the plugin needs. */
export function repairLzfWhenLoaded(errno: number): void {
  wasm.Instance = new Proxy(Instance, {
    construct(_, [module, imports]: [unknown, { env?: PluginImports }]) {
      if (!imports.env) return new Instance(module, imports);
      const env: PluginImports = Object.create(imports.env, {
        __errno_location: { value: () => errno },
      });
      const instance = new Instance(module, { ...imports, env });
      if (instance.exports.lzf_decompress) {
        const { __indirect_function_table: table, __table_base: slot } = env;
        table.set(slot, callableFromWasm(withGrowingBuffer(table.get(slot), env, errno)));
      }
      return instance;
    },
  });
}
