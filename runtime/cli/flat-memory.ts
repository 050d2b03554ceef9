import { setFlagsFromString } from 'node:v8';

/**
 * Tunes V8 for a command that streams rows. If a collection runs while the first batch is alive, V8
 * concludes that rows are long-lived and allocates all later ones in its old space, which costs
 * half as much memory again. On a large machine it also lets garbage grow to four times the live
 * heap. The flags apply to the whole process, so only a command may set them.
 */
export function keepMemoryFlat(): void {
  setFlagsFromString('--no-allocation-site-pretenuring');
  setFlagsFromString('--heap-growing-percent=100');
}
