import { type ErrorCode, ReaduError, toReaduError } from '../../errors.js';
import type { ProcessShare } from '../share.js';

/** The keeper's answer to being started, attached to or detached from. On a socket it is one line of JSON. */
export interface KeeperReply {
  slot?: number;
  /** The database is closed. */
  last?: boolean;
  error?: { code: ErrorCode; reason: string; setting: number };
}

/** From the thread that started the keepers' thread: with a `share` to open a database, and without to detach from it. */
export interface OpenerRequest {
  database: number;
  share?: ProcessShare;
  /** The opener has joined by itself, and does not wait for the answer. */
  isInUse?: boolean;
}

export interface OpenerReply extends KeeperReply {
  database: number;
}

export const DETACH = 'detach';

export function failure(error: unknown): KeeperReply {
  const { code, message, setting } = toReaduError(error);
  return { error: { code, reason: message, setting } };
}

export function unwrap(reply: KeeperReply): KeeperReply {
  if (reply.error) throw new ReaduError(reply.error.code, reply.error.reason, { setting: reply.error.setting });
  return reply;
}
