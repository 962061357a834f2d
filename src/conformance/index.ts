export {
  type Adapter,
  type ArrayCall,
  CAPABILITIES,
  type Capability,
  type Dialect,
  type ListedLock,
  SERVER_CAPABILITIES,
  type Server,
  type Setup,
  type SharedSession,
  type Store,
  type StoreSession,
  type WorkPlan,
} from './adapter.js';
export { type Anomaly, checkHistory, type History, type Sighting } from './history/check.js';
export type { HistoryEvent } from './history/events.js';
export { runWorkload } from './history/workload.js';
export type { ConformanceOptions } from './options.js';
export { type ReaduAdapterOptions, readuAdapter } from './readu/adapter.js';
export { TOPOLOGIES, type Topology } from './readu/connection.js';
export { type Failure, formatReport, formatResult, type Report, type RuleResult } from './report.js';
export type { Answer, FileName, Op, Statement } from './statements.js';
export { rules, runConformance } from './suite.js';
export { checkValues } from './values.js';
