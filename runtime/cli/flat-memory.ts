import { setFlagsFromString } from 'node:v8';

/**
 * For a command that streams rows. If a collection happens to run while the first batch is whole,
 * V8 concludes that rows live long and puts all later ones straight into its old space, which costs
 * half as much memory again. The setting holds for the process, so only a command may make it.
 */
export function keepMemoryFlat(): void {
  setFlagsFromString('--no-allocation-site-pretenuring');
}
