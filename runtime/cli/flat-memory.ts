import { setFlagsFromString } from 'node:v8';

/**
 * For a command that streams rows. If a collection happens to run while the first batch is whole,
 * V8 concludes that rows live long and puts all later ones straight into its old space, which costs
 * half as much memory again. And on a large machine it lets garbage grow to four times what is
 * alive. The settings hold for the process, so only a command may make them.
 */
export function keepMemoryFlat(): void {
  setFlagsFromString('--no-allocation-site-pretenuring');
  setFlagsFromString('--heap-growing-percent=100');
}
