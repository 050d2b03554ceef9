import { isAbsolute, relative, resolve, sep } from 'node:path';
import type { GeneratedOutput } from '../generate/generators.js';
import { writeGenerated } from '../generate/write.js';
import { isManifestPath } from '../manifest/discover.js';
import { UsageError } from './failure.js';
import { print, printNotice } from './output.js';

/** Writes to the path of `--output`, or with none to standard output. */
export function writeOutput(generated: GeneratedOutput, output: string | undefined): void {
  if (output === undefined) {
    for (const text of typeof generated === 'string' ? [generated] : generated.values()) {
      print(text.trimEnd());
    }
    return;
  }
  const changed = writeGenerated(output, generated);
  printNotice(changed ? `wrote ${output}` : `${output} is up to date`);
}

/**
 * Refuses an output path that would replace a manifest, or be read as one and stop the app from
 * loading.
 */
export function refuseManifestPath(app: string, output: string): void {
  const inside = relative(resolve(app), resolve(output));
  if (inside.startsWith(`..${sep}`) || isAbsolute(inside) || !isManifestPath(inside)) return;
  throw new UsageError(
    `${output} would be read as a manifest: write it outside ${app}, or start its name with "_"`,
  );
}
