import { createHash, randomUUID } from 'node:crypto';
import type { ServedApp } from '../app/served-app.js';
import { formatDiagnostic } from '../errors/diagnostic.js';
import type { Model } from '../model/model.js';
import { actorView } from './describe/actor.js';
import { modelView } from './describe/model.js';
import type { ConsoleState } from './protocol.js';

const revisions = new WeakMap<Model, string>();
const texts = new WeakMap<Model, string>();

/**
 * Gives the ETag of the state. Open pages poll it, so it is computed without describing the model.
 */
export function tagOf(app: ServedApp, withKey: boolean): string {
  return entityTag(JSON.stringify([revisionOf(app.model), withKey && failuresOf(app)]));
}

export function stateText(app: ServedApp, withKey: boolean): string {
  const { model } = app;
  if (!withKey) return cached(texts, model, () => JSON.stringify(stateOf(app, false)));
  const dev = {
    actor: actorView(model),
    pages: app.hooks.all.flatMap(({ devPages = {} }) => Object.keys(devPages)),
    failures: failuresOf(app),
    warnings: model.warnings.map(formatDiagnostic),
  };
  return JSON.stringify({ ...stateOf(app, true), dev } satisfies ConsoleState);
}

export function entityTag(text: string): string {
  return `"${createHash('sha256').update(text).digest('base64url')}"`;
}

function stateOf({ model, hooks }: ServedApp, withKey: boolean): ConsoleState {
  return {
    revision: revisionOf(model),
    apiPath: model.app.apiPath,
    model: modelView(model, withKey),
    signIn: hooks.all.find((each) => each.signInWays)?.signInWays,
  };
}

function revisionOf(model: Model): string {
  return cached(revisions, model, randomUUID);
}

function failuresOf({ reloadFailure }: ServedApp): string[] {
  const diagnostics = reloadFailure?.diagnostics.map(formatDiagnostic) ?? [];
  return reloadFailure && diagnostics.length === 0 ? [reloadFailure.message] : diagnostics;
}

function cached(known: WeakMap<Model, string>, model: Model, make: () => string): string {
  const text = known.get(model) ?? make();
  known.set(model, text);
  return text;
}
