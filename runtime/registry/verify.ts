import { messageOf } from '../errors/ashlar-error.js';
import type { Problems } from '../manifest/problems.js';
import type { Manifest, Path } from '../model/manifest.js';
import type { Model } from '../model/model.js';
import type { Extension, Report, Verifier } from './extension.js';
import type { Registry } from './registry.js';
import { runsOn } from './transform.js';

/** Runs every verifier on the manifests of its kinds. */
export async function runVerifiers(
  model: Model,
  registry: Registry,
  problems: Problems,
): Promise<void> {
  for (const verifier of registry.extensions.flatMap(verifiersOf)) {
    for (const manifest of model.manifests) {
      if (!runsOn(verifier, manifest.kind)) continue;
      const report = reportOn(manifest, verifier.name, problems);
      try {
        await verifier.run(manifest, model, report);
      } catch (error) {
        report.error(`the verifier "${verifier.name}" failed: ${messageOf(error)}`);
      }
    }
  }
}

/** Lists an extension's verifiers. One more tries `onWrite.resources`, so that a throw in it is a load error. */
function verifiersOf({ name, verifiers = [], onWrite }: Extension): readonly Verifier[] {
  if (onWrite === undefined) return verifiers;
  const run = (manifest: Manifest) => void onWrite.resources?.(manifest);
  return [...verifiers, { name: `${name}.onWrite.resources`, on: ['resource'], run }];
}

/** Returns a report whose problems lie in that manifest, and have that code. */
export function reportOn(manifest: Manifest, code: string, problems: Problems): Report {
  const add =
    (severity: 'error' | 'warning') =>
    (message: string, path: Path = [], hint?: string) =>
      problems.add({ severity, code, message, hint, ...manifest.locate(path) });
  return { warn: add('warning'), error: add('error') };
}
