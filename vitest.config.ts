import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { configDefaults, defineConfig } from 'vitest/config';

const built = (path: string): string => fileURLToPath(new URL(`./${path}`, import.meta.url));

// Node parses this file of certificates as each process starts, which can double the cost of a start. Only npm needs
// them, and test/docs/samples.ts gives them back to it.
if (process.env.NODE_EXTRA_CA_CERTS && !process.env.READU_ECOSYSTEM) {
  process.env.READU_NPM_CA_CERTS = process.env.NODE_EXTRA_CA_CERTS;
  delete process.env.NODE_EXTRA_CA_CERTS;
}

/** The tests that patch a module or their process, or measure it, and so get a new process for each file. */
const ISOLATED = [
  'test/{ecosystem,indexes,package,places,races,recovery-races,simulation,storage}/**/*.test.ts',
  'test/{cli/sources,cli/workbook,files/other-disks,locks/slices,locks/strangers}.test.ts',
  'test/{postgres/hosts,postgres/index-races,postgres/locks,query/sorting}.test.ts',
];

// The tests' own thread loads build/, whose modules they can reach into. The threads and processes that they start, and
// the conformance kit, load dist/.
export default defineConfig({
  resolve: {
    alias: [
      { find: /^readu$/, replacement: built('build/index.js') },
      { find: /^readu\/conformance$/, replacement: built('dist/conformance/index.js') },
    ],
  },
  // Node 20 cannot parse `await using`.
  oxc: { target: 'es2022' },
  test: {
    globalSetup: ['test/postgres/programs.mjs'],
    projects: [
      { extends: true, test: { name: 'isolated', include: ISOLATED } },
      {
        extends: true,
        // Loading readu and warming it up costs a second for each file.
        test: {
          name: 'shared',
          include: ['test/**/*.test.ts'],
          exclude: ISOLATED,
          isolate: false,
          setupFiles: ['test/support/shared-process.ts'],
        },
      },
    ],
    exclude: [...configDefaults.exclude, ...(process.env.READU_ECOSYSTEM ? [] : ['test/ecosystem/**'])],
    server: { deps: { external: [/\/(build|dist)\//] } },
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Many tests spend their time waiting for a lease or a timeout.
    maxWorkers: availableParallelism() + 1,
  },
});
