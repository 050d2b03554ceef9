import { createHash, randomUUID } from 'node:crypto';
import type { ServedApp } from '../app/served-app.js';
import { formatDiagnostic } from '../errors/diagnostic.js';
import type { Model } from '../model/model.js';
import { modelView } from './describe/model.js';
import { inputView } from './describe/types.js';
import type { ConsoleState, DevView } from './protocol.js';

const states = new WeakMap<Model, ConsoleState>();

export function stateOf(app: ServedApp, withKey: boolean): ConsoleState {
  const { model } = app;
  let state = states.get(model);
  if (state === undefined) {
    state = { revision: randomUUID(), model: modelView(model) };
    states.set(model, state);
  }
  return withKey ? { ...state, dev: devView(app) } : state;
}

/** Open pages ask again and again, so the tag is made without writing the model out. */
export function tagOf({ revision, dev }: ConsoleState): string {
  return entityTag(JSON.stringify([revision, dev?.failures]));
}

export function entityTag(text: string): string {
  return `"${createHash('sha256').update(text).digest('base64url')}"`;
}

function devView({ model, reloadFailure }: ServedApp): DevView {
  const diagnostics = reloadFailure?.diagnostics.map(formatDiagnostic) ?? [];
  return {
    actor: [...model.app.actor.values()].map(inputView),
    failures: reloadFailure && diagnostics.length === 0 ? [reloadFailure.message] : diagnostics,
    warnings: model.warnings.map(formatDiagnostic),
  };
}
