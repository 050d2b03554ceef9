// Describes the parts of an app whose effect on access no formula can express, such as code. Each
// part is summed up by a text that changes whenever the part does, and such a change is reported as
// `unknown`.
import { resolve } from 'node:path';
import type { Route } from '../../model/route.js';
import type { Expr } from '../../expression/tree.js';
import { childrenOf } from '../../expression/walk.js';
import type { StepBlock, Workflow, Step } from '../../model/reactor.js';
import type { Field } from '../../model/resource.js';
import { nodesIn } from '../../policy/analysis/policy-owner.js';
import { isObject, type Json } from '../../values/json.js';
import type { ActionRoute } from './conditions.js';
import type { Difference } from './difference.js';
import type { Propositions } from './propositions.js';
import {
  digest,
  nameOf,
  pairByKey,
  sidesOf,
  type VersionPair,
  type AppVersion,
  type MatchedVersions,
} from './versions.js';

export interface DefinitionContext {
  readonly versions: MatchedVersions;
  readonly propositions: Propositions;
  /** The names of the fields that any policy reads. */
  readonly readByPolicies: ReadonlySet<string>;
}

/**
 * Describes what an action does besides storing its input. No formula can tell who gains from a
 * change to these parts.
 */
export function actionDefinitions(
  { scope, resource, action }: ActionRoute,
  { versions, propositions, readByPolicies }: DefinitionContext,
): Map<string, string> {
  const { version } = scope;
  const keyOf = (expr: Expr | undefined) => expr && propositions.keyOf(expr, scope);
  const definitions = new Map<string, string>();
  const add = (what: string, ...parts: unknown[]) =>
    definitions.set(what, digest([definitions.get(what), parts]));
  const pairOf = (field: Field) => versions.pairOf(field);
  for (const rule of action.rules) {
    const when = keyOf(rule.when);
    if (rule.kind === 'change')
      add(`the change ${rule.code.reference}`, when, version.fingerprint(rule.code, rule.position));
    if (rule.kind === 'run') {
      const what = rule.signal === undefined ? rule.command : `signal ${rule.signal}`;
      add(
        `the ${what} of ${rule.reactor}`,
        when,
        keyOf(rule.input),
        keyOf(rule.key),
        keyOf(rule.tenant),
        rule.of ?? '',
      );
    }
    if (rule.kind === 'manage' && rule.source.kind === 'value') {
      add(`what it gives to ${rule.relationship.name}`, keyOf(rule.source.value));
    }
    for (const { attribute, value } of rule.kind === 'set' ? rule.assignments : []) {
      // Setting an added or removed attribute to a constant or to the time, as `timestamps` does,
      // grants no access.
      const isInert = sidesOf(pairOf(attribute)).length === 1 && nodesIn(value).every(isPlainValue);
      if (!isInert) add(`what it sets ${nameOf(pairOf(attribute))} to`, when, keyOf(value));
    }
  }
  switch (action.type) {
    case 'read':
      if (action.prepare)
        add(
          `the code of ${action.prepare.reference}`,
          version.fingerprint(action.prepare, action.position),
        );
      break;
    case 'generic':
      if (action.body.kind === 'reactor') add(`the run of ${action.body.reactor}`);
      else
        add(
          `the code of ${action.body.code.reference}`,
          version.fingerprint(action.body.code, action.position),
        );
      break;
    case 'create':
      if (action.upsert) {
        const { on, fields } = action.upsert;
        add(
          'the upsert',
          on === 'primary_key' ? on : on.keys.map((key) => versions.idOf(key)),
          fields,
        );
      }
      for (const attribute of resource.attributes) {
        const name = nameOf(pairOf(attribute));
        const matters =
          readByPolicies.has(attribute.name) && sidesOf(pairOf(attribute)).length === 2;
        if (matters && attribute.default) add(`the default of ${name}`, keyOf(attribute.default));
      }
      break;
    case 'destroy':
      if (!action.soft) add('the deletion for good');
      for (const { relationships } of version.model.resources.values()) {
        for (const link of relationships) {
          if (
            link.form !== 'belongs_to' ||
            link.target !== resource ||
            link.onDelete === 'restrict'
          )
            continue;
          add(`the ${link.onDelete} of ${nameOf(versions.pairOf(link.source))}.${link.name}`);
        }
      }
      break;
    case 'update':
  }
  return definitions;
}

function isPlainValue(node: Expr): boolean {
  return node.kind === 'literal' || childrenOf(node).length > 0 || node.kind === 'call';
}

/** Describes the settings that decide who a caller is. */
export function callerSettings(version: AppVersion): Map<string, string> {
  const { model } = version;
  const { actor, rolesField, auth, corsOrigins } = model.app;
  const fields = [...actor.values()].filter(
    ({ name, claim, default: preset }) =>
      preset !== undefined || claim.join() !== (name === 'id' ? 'sub' : name),
  );
  return new Map([
    ...fields.map(({ name, claim, default: preset }): [string, string] => [
      `the source of actor.${name}`,
      digest([claim, preset]),
    ]),
    ...model.registry
      .hooks('callerSettings')
      .flatMap(({ hook }) => Object.entries(hook(model)))
      .flatMap(([what, value]): [string, string][] =>
        value === undefined ? [] : [[what, digest(value)]],
      ),
    ['the field of roles', digest(rolesField ?? 'roles')],
    ['the check of tokens', digest(auth)],
    ['the hosts that webhooks may reach', digest(model.app.allowHosts.toSorted())],
    ['the list of origins', digest(corsOrigins.toSorted())],
    ['the path of the API', digest(version.model.app.apiPath ?? false)],
    ['the folder of static files', digest(appOption(version, 'static'))],
    ['the list of trusted proxies', digest(appOption(version, 'trusted_proxies'))],
    ['the code of the extensions', version.extensionsFingerprint],
  ]);
}

/** Lists the outermost steps that run as the system, and so skip policies. */
export function systemSteps({ steps }: StepBlock, inherited: boolean): string[] {
  const within = (step: Step | undefined): string[] => {
    if (step === undefined) return [];
    if (inherited || step.system)
      return [step.id.replaceAll(/(^|\/)steps\//g, '$1').replaceAll('/', '.')];
    const nested = step.blocks.flatMap((block) => systemSteps(block, false));
    return [...nested, ...within(step.compensate), ...within(step.undo?.step)];
  };
  return [...steps.values()].flatMap(within);
}

/**
 * Describes a reactor's steps. Any change to them may matter, because steps can reach what is not
 * exposed, and their code has a system session.
 */
export function stepDefinitions({ written }: Workflow, version: AppVersion): Map<string, string> {
  const file = resolve(version.model.directory, written.file);
  const ignored = ['description', 'as', 'timeout', 'max_retries', 'backoff'];
  const describe = (value: Json | undefined) =>
    JSON.stringify(value ?? null, function (this: unknown, key, each: Json) {
      if (ignored.includes(key) && isStep(this)) return undefined;
      const isCode =
        typeof each === 'string' && /^\.\.?\//.test(each) && /\.[cm]?[jt]s(#|$)/.test(each);
      return isCode ? version.fingerprint({ reference: each, options: null }, { file }) : each;
    });
  const { steps, inputs, middleware } = written.manifest;
  const entries = Object.entries(isObject(steps) ? steps : {});
  const isStep = (holder: unknown) => entries.some(([, step]) => step === holder);
  const transforms = Object.values(isObject(inputs) ? inputs : {}).flatMap((input) =>
    isObject(input) && input.transform ? [input.transform] : [],
  );
  return new Map([
    ...entries.map(([name, step]): [string, string] => [`the step ${name}`, describe(step)]),
    ['the return', describe(written.manifest.return)],
    ['what it shows', describe(written.manifest.show)],
    ['the middleware', describe(middleware)],
    ['a transform of its inputs', describe(transforms)],
  ]);
}

/**
 * Reports the parts that differ in one `unknown` line. A subject that only one version has gives no
 * line.
 */
export function changedDefinitions(
  subject: string,
  definitions: VersionPair<ReadonlyMap<string, string>>,
): Difference[] {
  if (!definitions.before || !definitions.after) return [];
  const changed = pairByKey(definitions).flatMap(([what, { before, after }]) => {
    if (before === after) return [];
    return [
      `${what} ${before === undefined ? 'is new' : after === undefined ? 'is gone' : 'differs'}`,
    ];
  });
  return changed.length === 0
    ? []
    : [{ area: 'access', subject, effect: 'unknown', message: changed.join('; ') }];
}

/** Describes what decides a route's answer, beside its policies and steps. No secret is a part of it. */
export function routeDefinitions(route: Route, version: AppVersion): Map<string, string> {
  const { name, signature, code, workflow } = route;
  const file = resolve(version.model.directory, workflow.written.file);
  return new Map([
    ['the check of signatures', digest(signature ? { ...signature, secret: null } : null)],
    ['the response', digest(version.model.manifest('route', name)?.toJSON().respond ?? null)],
    ['the code', digest(code ? [version.fingerprint(code, { file }), workflow.system] : null)],
  ]);
}

function appOption({ model }: AppVersion, key: string): Json {
  return model.manifest('app', model.app.name)?.getOption(['http'], key) ?? null;
}
