import type { Engine, EngineHandle, EngineOptions } from '../engine/engine.js';
import { ReaduError } from '../errors.js';

export async function openEmbedded(_root: string, _options: EngineOptions): Promise<Engine> {
  throw new ReaduError('UNSUPPORTED', 'the embedded engine is not built yet');
}

export async function attachEmbedded(_handle: EngineHandle): Promise<Engine> {
  throw new ReaduError('UNSUPPORTED', 'the embedded engine is not built yet');
}
