import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { messageOf } from '../errors/ashlar-error.js';
import { hintAmong } from '../errors/suggest.js';
import { ExpressionError } from '../expression/environment.js';
import { CodeReferenceError, type AppModules, type CodeLoader } from '../manifest/modules.js';
import { type AnyNode, type Node, childNode } from '../manifest/node.js';
import { ManifestError, type Problems } from '../manifest/problems.js';
import { TypeDeclarationError } from '../values/declare.js';
import { own } from '../values/json.js';
import { checkExtension } from './check-extension.js';
import type { Extension, Transformer } from './extension.js';
import { isReserved } from './give-way.js';
import { namesIn, sortTransformers, TransformerCycleError } from './transformer-order.js';
import { createRegistry } from './register.js';
import { manifestDefinition, type Registry } from './registry.js';
import { ExtensionError } from './schema/definitions.js';

/** Maps each of an app's own extensions to the node of the app manifest that lists it. */
type ExtensionNodes = ReadonlyMap<Extension, AnyNode>;

export interface RegisteredExtensions {
  readonly registry: Registry;
  /** Each transformer with its extension, in the order in which they run. */
  readonly transformers: readonly (readonly [Transformer, Extension])[];
}

/**
 * Imports the extensions that the app manifest lists, and registers them after the built-in ones.
 */
export async function registerExtensions(
  builtIn: readonly Extension[],
  manifests: readonly Node[],
  modules: AppModules,
  problems: Problems,
): Promise<RegisteredExtensions> {
  const listedAt = await importExtensions(manifests, modules, problems);
  problems.endPhase();
  const registry = createRegistry(builtIn, [...listedAt.keys()], (extension, work) =>
    reportFailure(extension, listedAt, problems, work),
  );
  problems.endPhase();
  checkSchemas(builtIn, listedAt, registry, problems);
  const transformers = orderTransformers(registry.extensions, listedAt, problems);
  problems.endPhase();
  return { registry, transformers };
}

/** Loads the export that a node refers to, and reports a failure at that node. */
export async function loadExport(node: Node<string>, modules: CodeLoader): Promise<unknown> {
  try {
    return await modules.load(node.value, node.origin.file.path);
  } catch (error) {
    if (error instanceof CodeReferenceError)
      throw new ManifestError(node, 'code', error.message, error.hint);
    throw error;
  }
}

/** Returns a loader for which `notes#summarize` may name the `code` of the extension `notes`. */
export function withExtensionCode(modules: AppModules, registry: Registry): CodeLoader {
  return {
    async load(reference, manifestPath) {
      const [, owner, name = ''] = /^(.+)#(.*)$/.exec(reference) ?? [];
      const extension = registry.extensions.findLast((each) => each.name === owner && each.code);
      if (!extension?.code) return modules.load(reference, manifestPath);
      const found = own(extension.code, name);
      if (found && registry.own.includes(extension)) return found;
      if (isPackage(extension.name, manifestPath)) return modules.load(reference, manifestPath);
      if (found) return found;
      const hint = hintAmong(name, Object.keys(extension.code));
      throw new CodeReferenceError(`the extension ${extension.name} has no code "${name}"`, hint);
    },
  };
}

function isPackage(name: string, manifestPath: string): boolean {
  const folders = createRequire(manifestPath).resolve.paths(name) ?? [];
  return folders.some((folder) => existsSync(join(folder, name)));
}

async function importExtensions(
  manifests: readonly Node[],
  modules: AppModules,
  problems: Problems,
): Promise<ExtensionNodes> {
  const app = manifests.find((manifest) => childNode(manifest, 'kind')?.value === 'app');
  const listed = app && childNode(app, 'extensions');
  const listedAt = new Map<Extension, AnyNode>();
  for (const { value, origin } of listed ? (listed.items ?? [listed]) : []) {
    if (typeof value !== 'string') continue;
    try {
      const exported = await loadExport({ value, origin }, modules);
      listedAt.set(checkExtension(exported), { value, origin });
    } catch (error) {
      if (!(error instanceof ExtensionError)) problems.record(error);
      else problems.error({ value, origin }, 'extension', error.message, error.hint);
    }
  }
  return listedAt;
}

/**
 * Runs the work, and reports its failure at the line that lists the extension. A failure of a
 * built-in extension is a bug, and is thrown.
 */
function reportFailure(
  extension: Extension,
  listedAt: ExtensionNodes,
  problems: Problems,
  work: () => void,
): void {
  const node = listedAt.get(extension);
  try {
    work();
  } catch (error) {
    if (!node) throw error;
    const hint = hintOf(error);
    problems.error(node, 'extension', `the extension ${extension.name}: ${messageOf(error)}`, hint);
  }
}

function hintOf(error: unknown): string | undefined {
  if (error instanceof ExpressionError) return error.details.hint;
  const hasHint = error instanceof ExtensionError || error instanceof TypeDeclarationError;
  return hasHint ? error.hint : undefined;
}

/**
 * Checks that the schemas of the app's extensions are valid. If they are not, it adds the
 * extensions one by one to find the one at fault.
 */
function checkSchemas(
  builtIn: readonly Extension[],
  listedAt: ExtensionNodes,
  registry: Registry,
  problems: Problems,
): void {
  const compile = (target: Registry) => {
    for (const kind of target.kinds.keys())
      target.validator.checkDefinition(manifestDefinition(kind));
  };
  try {
    if (listedAt.size > 0) compile(registry);
  } catch {
    const added: Extension[] = [];
    for (const extension of listedAt.keys()) {
      added.push(extension);
      reportFailure(extension, listedAt, problems, () => compile(createRegistry(builtIn, added)));
      problems.endPhase();
    }
  }
}

function orderTransformers(
  extensions: readonly Extension[],
  listedAt: ExtensionNodes,
  problems: Problems,
): RegisteredExtensions['transformers'] {
  const owners = new Map(extensions.flatMap((e) => (e.transformers ?? []).map((t) => [t, e])));
  const names = [...owners.keys()].map(({ name }) => name);
  // The transformers of a newer built-in feature may share a name with the app's own.
  const exclusive = [...owners]
    .filter(([, owner]) => listedAt.has(owner) || isReserved('extension', owner.name))
    .map(([{ name }]) => name);
  for (const [extension, node] of listedAt) {
    checkTransformerNames(extension, node, { names, exclusive }, problems);
  }
  try {
    return sortTransformers([...owners.keys()]).flatMap((transformer) => {
      const owner = owners.get(transformer);
      return owner ? [[transformer, owner] as const] : [];
    });
  } catch (error) {
    if (!(error instanceof TransformerCycleError)) throw error;
    const isInCycle = (e: Extension) => error.members.some((t) => owners.get(t) === e);
    const [, node] = [...listedAt].find(([extension]) => isInCycle(extension)) ?? [];
    if (!node) throw error;
    problems.error(node, 'cycle', error.message);
    return [];
  }
}

function checkTransformerNames(
  extension: Extension,
  node: AnyNode,
  { names, exclusive }: Record<'names' | 'exclusive', string[]>,
  problems: Problems,
): void {
  for (const { name, before, after } of extension.transformers ?? []) {
    if (exclusive.indexOf(name) !== exclusive.lastIndexOf(name)) {
      problems.error(node, 'duplicate', `two transformers are called "${name}"`);
    }
    for (const other of [...namesIn(before), ...namesIn(after)]) {
      if (other === '*' || names.includes(other)) continue;
      // This is only a warning, because the name may belong to an extension that this app does not
      // use.
      const message = `the transformer "${name}" is ordered by "${other}", which does not exist`;
      problems.warn(node, 'unknown_name', message, hintAmong(other, names));
    }
  }
}
