import { relative, sep } from 'node:path';
import { nodeAt, items, validated, type AnyNode, type Node } from '../manifest/node.js';
import { substringNode, positionOf } from '../manifest/position.js';
import { ManifestError } from '../manifest/problems.js';
import type { Policy } from '../model/policy.js';
import type { StepCode, Workflow, WorkflowSource } from '../model/reactor.js';
import { RUN_ACTIONS } from '../model/run.js';
import { objectTypeOf } from '../model/shape.js';
import type { ReactorManifestSpec } from '../registry/generated/specs.js';
import { loadExport } from '../registry/load-extensions.js';
import { resolvePolicies } from '../registry/resolve/policies.js';
import type { ModelResolver } from '../registry/resolve/resolver.js';
import { checkSignalsTo } from '../registry/resolve/run-changes.js';
import { stepLanguageOf } from '../registry/steps.js';
import type { Type } from '../values/type.js';
import {
  type CompiledWorkflow,
  WorkflowCompiler,
  inputType,
  WORKFLOW_KEYS,
} from './compile/compiler.js';
import { checkSchedule, resolveTiming } from './resolve-timing.js';

type ReactorNode = Node<ReactorManifestSpec>;

const HOOKS = ['runStart', 'runStop', 'stepStart', 'stepStop'];

const compilers = new WeakMap<ModelResolver, WorkflowCompiler>();

export async function resolveReactor(manifest: AnyNode, resolver: ModelResolver): Promise<void> {
  const node = validated<ReactorManifestSpec>(manifest);
  const { name, description, durable, once } = node.value;
  const expose = node.value.expose && !once;
  const workflow = reported(compilerOf(resolver).compile(name), node, resolver);
  const policies = policiesOf(node, workflow, resolver);
  const position = positionOf(nodeAt(node, 'name'));
  const settings = { description, position, expose, durable, once, policies };
  const ignoredWarnings = node.value.ignore_warnings ?? [];
  const reactor = {
    ...workflow,
    ...settings,
    ...resolveTiming(node, workflow, resolver),
    ignoredWarnings,
  };
  resolver.reactors.set(name, reactor);
  checkSignalsTo(name, resolver);
  if (once) checkOnce(node, workflow);
  await checkSchedule(node, reactor, resolver);
}

/** Compiles the steps of a manifest that is not a reactor. They can also read `variables`. */
export function compileSteps(
  name: string,
  node: AnyNode,
  variables: Record<string, Type>,
  resolver: ModelResolver,
): Workflow {
  const written = writtenWorkflow(node, resolver.directory);
  return reported(compilerOf(resolver).compileSteps(name, written, variables), node, resolver);
}

/** Reports what the compiler found at its place in the manifest, and has the code checked. */
function reported(
  { workflow, unit }: CompiledWorkflow,
  node: AnyNode,
  resolver: ModelResolver,
): Workflow {
  for (const { path, message, hint, span } of unit.mistakes) {
    const place = nodeAt(node, ...path);
    resolver.problems.error(span ? substringNode(place, span) : place, 'reactor', message, hint);
  }
  for (const { path, code, message, hint } of unit.warnings) {
    resolver.problems.warn(nodeAt(node, ...path), code, message, hint);
  }
  for (const code of unit.code) resolver.defer(() => checkCode(node, code, resolver));
  return workflow;
}

function compilerOf(resolver: ModelResolver): WorkflowCompiler {
  let compiler = compilers.get(resolver);
  if (compiler === undefined) {
    const { app, resources, registry, directory } = resolver;
    const written = [...resolver.manifests('reactor')].map(
      ([name, node]) => [name, writtenWorkflow(node, directory)] as const,
    );
    const language = { functions: registry.functions, stepLanguage: stepLanguageOf(registry) };
    compilers.set(
      resolver,
      (compiler = new WorkflowCompiler({ app, resources, ...language }, new Map(written))),
    );
  }
  return compiler;
}

async function checkCode(node: AnyNode, code: StepCode, resolver: ModelResolver): Promise<void> {
  const place = validated<string>(nodeAt(node, ...code.path));
  const found = await loadExport(place, resolver.modules);
  if (code.path[0] !== 'middleware') {
    if (typeof found !== 'function')
      throw new ManifestError(place, 'code', `${code.reference} is not a function`);
  } else if (!HOOKS.some((hook) => typeof Reflect.get(Object(found), hook) === 'function')) {
    const hint = `a middleware is an object with any of: ${HOOKS.join(', ')}`;
    throw new ManifestError(place, 'code', `${code.reference} has no hook`, hint);
  }
}

function policiesOf(node: ReactorNode, workflow: Workflow, resolver: ModelResolver): Policy[] {
  const signals = [workflow, ...workflow.composed.values()].flatMap((each) => [...each.signals]);
  const environment = resolver.environment({
    variables: { input: inputType(workflow), starter: objectTypeOf(resolver.app.actor) },
    request: { action: RUN_ACTIONS, signal: signals },
  });
  const policies = resolvePolicies(items(node, 'policies'), environment, resolver);
  if (policies.some(({ accessType }) => accessType !== 'filter')) {
    const message = '"access_type" is for the policies of records, and a run is not one';
    resolver.problems.error(nodeAt(node, 'policies'), 'conflict', message);
  }
  return policies;
}

function checkOnce(node: ReactorNode, { inputs }: Workflow): void {
  const refuse = (message: string, hint: string): never => {
    throw new ManifestError(
      nodeAt(node, 'once'),
      'conflict',
      `a reactor that runs once ${message}`,
      hint,
    );
  };
  if (node.value.schedule !== undefined) refuse('can have no schedule', 'remove one of the two');
  if (!node.value.durable) refuse('has to survive a crash', 'remove "durable: false"');
  const needed = [...inputs.values()].find((input) => input.type.required && !input.default);
  if (needed) refuse(`is given no input, and "${needed.name}" is required`, 'give it a default');
}

/**
 * Returns the part of a manifest that a run stores. It holds no absolute path, so that it works on
 * any machine.
 */
export function writtenWorkflow(node: AnyNode, directory: string): WorkflowSource {
  const kept = [...(node.entries ?? [])].filter(([key]) => WORKFLOW_KEYS.includes(key));
  return {
    file: relative(directory, node.origin.file.path).replaceAll(sep, '/'),
    manifest: Object.fromEntries(kept.map(([key, { value }]) => [key, value])),
    lines: Object.fromEntries(linesOfSteps(node, [])),
  };
}

function* linesOfSteps(node: AnyNode, path: readonly string[]): Generator<[string, number]> {
  const isStep = path.at(-2) === 'steps' || ['undo', 'compensate'].includes(path.at(-1) ?? '');
  if (isStep && node.entries) yield [path.join('/'), positionOf(node).line];
  for (const [key, inner] of node.entries ?? node.items?.entries() ?? []) {
    yield* linesOfSteps(inner, [...path, String(key)]);
  }
}
