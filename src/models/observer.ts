import { AsyncLocalStorage } from 'node:async_hooks';
import type { Usage } from '../core/usage';

export interface ObservedCall {
  model: string;
  start: number;
  end: number;
  usage: Usage;
  error?: string;
}

/** Hears of each request to a model that is made within `run`. */
export const callObserver = new AsyncLocalStorage<(call: ObservedCall) => void>();
