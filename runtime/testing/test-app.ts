import { randomBytes } from 'node:crypto';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import {
  argumentRule,
  checkArgument,
  checkOptions,
  FOLDER,
  FUNCTION,
  invalidCall,
  LOG_LEVEL,
  OBJECT,
  TEXT,
  type ArgumentRule,
  type OptionTable,
} from '../app/api/arguments.js';
import type { TypedApp } from '../app/api/typed-app.js';
import { hintAmong } from '../errors/suggest.js';
import type { AppTypes } from '../model/typed/app-types.js';
import { castTo } from '../values/cast.js';
import { parseDuration } from '../values/duration.js';
import { rehearse } from './rehearse.js';
import { Sandbox } from './sandbox.js';
import { checkStubs, runWithStubs } from './stubs.js';
import type { RehearseOptions, TestApp, TestAppOptions, TestControls } from './types.js';

const LAST_TIME = Date.parse('9000-01-01T00:00:00Z');

function timeOf(value: unknown): number {
  if (value instanceof Date) return value.getTime();
  const instant = typeof value === 'string' && castTo({ base: 'datetime' }, value);
  return typeof instant === 'string' ? Date.parse(instant) : NaN;
}

function objectOf(rule: ArgumentRule): ArgumentRule {
  return argumentRule(
    `an object in which each value is ${rule.description}`,
    (value) =>
      OBJECT.test(value) && Object.values(value as object).every((each) => rule.test(each)),
  );
}

const OPTIONS: OptionTable<TestAppOptions> = {
  now: argumentRule(
    'a time between the years 1970 and 9000, such as 2026-03-01T09:00:00Z',
    (value) => timeOf(value) >= 0 && timeOf(value) <= LAST_TIME,
  ),
  stubs: objectOf(FUNCTION),
  database: TEXT,
  sources: objectOf(TEXT),
  logLevel: LOG_LEVEL,
};

const REHEARSE: OptionTable<RehearseOptions> = {
  actor: argumentRule('an object, or null', (value) => value === null || OBJECT.test(value)),
  tenant: argumentRule(
    'a string or a number',
    (value) => value === null || TEXT.test(value) || Number.isFinite(value),
  ),
  context: OBJECT,
  signals: OBJECT,
};

const DURATION = argumentRule(
  'a duration such as 10s, 1h30m or 3d',
  (value) => typeof value === 'string' && parseDuration(value) !== undefined,
);

/**
 * Loads a folder of manifests for a test: on a throwaway database, with a clock that moves only by
 * `advance`, and with no mail or request leaving it. With the `Types` of `ashlar generate types`,
 * the compiler checks names, inputs and results.
 */
export function testApp<Types extends AppTypes = never>(
  directory: string | URL,
  options?: TestAppOptions,
): Promise<[Types] extends [never] ? TestApp : TypedApp<Types> & TestControls>;
// This overload exists because `ReturnType<typeof testApp>` uses the last signature.
export function testApp(directory: string | URL, options?: TestAppOptions): Promise<TestApp>;
export async function testApp(
  directory: string | URL,
  options: TestAppOptions = {},
): Promise<TestApp> {
  checkArgument('testApp', 'the folder', directory, FOLDER);
  checkOptions('testApp', options, OPTIONS);
  const { now, stubs = {}, database = 'memory', sources = {}, logLevel = 'warn' } = options;
  const sandbox = await Sandbox.open({
    directory: directory instanceof URL ? fileURLToPath(directory) : resolve(directory),
    now: now === undefined ? Date.now() : timeOf(now),
    database,
    sourceUrls: sources,
    logLevel,
    secret: randomBytes(32).toString('hex'),
    runStep: runWithStubs(stubs),
  });
  try {
    const { model } = sandbox.runtime;
    checkStubs(model, stubs);
    const others = [...model.sources.values()].flatMap(({ name, kind }) =>
      kind === 'database' && name !== 'main' ? [name] : [],
    );
    const unknown = Object.keys(sources).find((name) => !others.includes(name));
    if (unknown !== undefined)
      throw invalidCall(
        'testApp',
        `the app declares no database "${unknown}" under "sources".`,
        hintAmong(unknown, others),
      );
    // The app's descriptors are copied, because `model` is a getter that follows reloads.
    const app = Object.getOwnPropertyDescriptors(await sandbox.runtime.publicApp());
    return Object.freeze(
      Object.defineProperties(controlsOf(sandbox), {
        ...app,
        close: { value: () => sandbox.close(), enumerable: true },
      }),
    ) as TestApp;
  } catch (error) {
    await sandbox.close();
    throw error;
  }
}

function controlsOf(sandbox: Sandbox): TestControls {
  const { clock, timeline } = sandbox;
  let underWay: string | undefined;

  /** Refuses a call during another, since either would move the clock or the data under the other. */
  async function alone<T>(call: string, work: () => Promise<T>): Promise<T> {
    if (sandbox.runtime.engine.worker.stopping) throw invalidCall(call, 'the app is closed.');
    if (underWay !== undefined)
      throw invalidCall(call, `${underWay}() has not ended.`, 'await it first');
    underWay = call;
    return work().finally(() => (underWay = undefined));
  }

  return {
    get now() {
      return new Date(clock.now()).toISOString();
    },
    mail: sandbox.mail,
    async advance(duration) {
      checkArgument('advance', 'the duration', duration, DURATION);
      const end = clock.now() + (parseDuration(duration) ?? 0);
      if (end > LAST_TIME) throw invalidCall('advance', 'the clock cannot pass the year 9000.');
      await alone('advance', () => timeline.advanceTo(end));
    },
    drain: () => alone('drain', () => timeline.drain()),
    async rehearse(reactor, input = {}, options = {}) {
      checkArgument('rehearse', 'the reactor', reactor, TEXT);
      checkArgument('rehearse', 'the input', input, OBJECT);
      checkOptions('rehearse', options, REHEARSE);
      return alone('rehearse', () => rehearse(sandbox, { reactor, input, ...options }));
    },
  };
}
