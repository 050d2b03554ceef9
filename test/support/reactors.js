import assert from 'node:assert/strict';
import { openApp } from './apps.js';
import { onCleanup } from './cleanup.js';

/** What the steps' code has done, by run. The app evaluates its modules itself, so this is global. */
const traces = (globalThis.reactorTraces = new Map());

export const STEPS = `
import { continueWith, giveUp, halt, PermanentError, retry, withSteps } from 'ashlar';
import { Iter } from 'ashlar/iter';

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const trace = ({ runId }, entry) => {
  const traces = (globalThis.reactorTraces ??= new Map());
  traces.set(runId, [...(traces.get(runId) ?? []), entry]);
};

async function until({ runId }, test) {
  while (!test(globalThis.reactorTraces?.get(runId) ?? [])) await pause(5);
}

export async function say({ text, after }, context) {
  if (after) await until(context, (marks) => marks.includes(after));
  trace(context, text);
  return text;
}
export async function write({ text, after }, context) {
  await until(context, (marks) => marks.includes(after));
  await context.session.resource('note').create({ run: context.runId, text }).catch((error) => {
    trace(context, 'refused');
    throw error;
  });
}
export async function busy({ peak }, context) {
  trace(context, '+');
  await until(context, (marks) => marks.filter((mark) => mark === '+').length >= peak);
  await pause(10);
  trace(context, '-');
}
export function flaky({ until = Infinity, permanent, text = 'boom' }, context) {
  trace(context, context.idempotencyKey);
  if (context.attempt >= until) return context.attempt;
  throw permanent ? new PermanentError(text) : new Error(text);
}
export function hang(_, context) {
  trace(context, 'hanging');
  return new Promise((_, reject) => context.signal.addEventListener('abort', reject));
}
export function gated(_, context) {
  if (!traces().get(context.runId)?.includes('open')) throw new Error('closed');
}
const traces = () => globalThis.reactorTraces;
export const verdict = ({ kind }, context) => {
  trace(context, 'compensate ' + context.error.message);
  return { retry: retry(), giveUp: giveUp(), continueWith: continueWith('saved') }[kind];
};
export const slow = () => pause(260);
export const stop = ({ value }) => halt(value);
export const add = ({ steps }) => withSteps('added', JSON.parse(steps));
export const numbers = ({ count }) => Iter.range(0, count);
export const doubled = ({ rows }) => rows.map((n) => n * 2);
export const upper = (value) => value.toUpperCase();
export const notJson = () => ({ at: new Map() });
export async function twice(_, context, runSteps) {
  return runSteps().catch((error) => (trace(context, error.message), runSteps()));
}
export const hooks = {
  runStart: (event) => trace(event, 'runStart'),
  stepStop: (event) => trace(event, event.step + ' ' + event.outcome),
  runStop: (event) => trace(event, 'runStop ' + event.outcome),
};
`;

export const NOTE = `
kind: resource
name: note
attributes:
  id: { type: integer, primary_key: true, generated: true }
  run: uuid
  text: { type: string, required: true }
  rank: { type: integer, min: 0 }
  code: { type: string, unique: true }
  secret: { type: string, private: true, default: hush }
actions: [read, create, update, destroy]
policies: open
`;

/** `reactors` maps names to the rest of each manifest, as YAML. */
export function manifestsOf(reactors) {
  const each = ([name, body]) => `kind: reactor\nname: ${name}\n${body.replace(/^ {4}/gm, '')}`;
  return Object.entries(reactors).map(each).join('\n---\n');
}

export function reactorFiles(reactors, more) {
  return { 'note.yaml': NOTE, 'steps.js': STEPS, 'reactors.yaml': manifestsOf(reactors), ...more };
}

export function openReactors(database, reactors, more, options) {
  return openApp(database, reactorFiles(reactors, more), options);
}

/** The step that leaves a note with that text, as YAML keys. */
export const note = (text) => `action: note.create, input: { run: =run.id, text: ${text} }`;

export const traceOf = ({ id }) => traces.get(id) ?? [];
export const addTrace = ({ id }, entry) => traces.set(id, [...traceOf({ id }), entry]);

export async function notesOf(app, { id }) {
  const options = { filter: 'run == param.id', params: { id } };
  return (await app.system.resource('note').read(options)).records.map(({ text }) => text);
}

export function ended(run, status) {
  assert.equal(run.status, status, JSON.stringify(run.errors));
  return run;
}

export async function resultOf(app, reactor, input, options) {
  return ended(await app.system.run(reactor, input, options), 'succeeded').result;
}

export function setEnv(name, value) {
  process.env[name] = value;
  onCleanup(() => delete process.env[name]);
}
