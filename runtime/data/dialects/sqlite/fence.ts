import { randomInt } from 'node:crypto';
import { MissingFromSchema } from '../../connections/faults.js';

export const READ_FENCE = 'pragma user_version';

/**
 * SQLite's columns have no types to refuse a process whose manifests are out of date: it would read
 * and write a decimal by the old scale. So a migration that rewrites values changes a number in the
 * file's header, and a process serves only under the number that its manifests were checked against.
 */
export class Fence {
  #accepted: unknown;

  accept(current: unknown): void {
    this.#accepted = current;
  }

  check(current: unknown): void {
    if (current === this.#accepted) return;
    throw new MissingFromSchema('Another process has changed the type of an attribute.');
  }
}

export function raiseFence(): string {
  return `pragma user_version = ${randomInt(1, 2 ** 31)}`;
}
