import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

// `unit` needs nothing outside the checkout. `data` reads real data sets from ../shared/data.
// `interop` exchanges files with Python, in a virtual environment that it sets up. `mpi` needs Open MPI.
const shared = { setupFiles: ['test/support/setup.js'], unstubEnvs: true };

export default defineConfig({
  test: {
    maxWorkers: availableParallelism(),
    projects: [
      {
        test: { ...shared, name: 'mpi', include: ['test/mpi/**/*.test.js'], testTimeout: 300_000 },
      },
      {
        test: {
          ...shared,
          name: 'unit',
          include: ['test/**/*.test.js'],
          exclude: ['test/data/**', 'test/interop/**', 'test/mpi/**'],
          testTimeout: 120_000,
        },
      },
      {
        test: {
          ...shared,
          name: 'data',
          include: ['test/data/**/*.test.js'],
          testTimeout: 600_000,
        },
      },
      {
        test: {
          ...shared,
          name: 'interop',
          include: ['test/interop/**/*.test.js'],
          globalSetup: ['test/interop/python.js'],
          testTimeout: 300_000,
        },
      },
    ],
  },
});
