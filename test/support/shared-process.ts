// Runs before each test file that shares its process with others.
import { afterAll, expect, vi } from 'vitest';
import { clock } from '../../build/os/clock.js';
import { disk } from '../../build/os/disk.js';
import { machine } from '../../build/os/machine.js';

// The support modules load again, and so register their hooks for this file. build/ and dist/ stay loaded.
vi.resetModules();

const surroundings = () => [clock, disk, machine, process.env].map((each) => ({ ...each }));
const before = surroundings();

afterAll(() => {
  expect(surroundings(), 'a file that leaves these changed belongs in ISOLATED, in vitest.config.ts').toEqual(before);
});
