import type { StepDefinition } from '../../model/step.js';
import { action } from './action.js';
import { around } from './around.js';
import { awaitSignal } from './await.js';
import { bulk } from './bulk.js';
import { collect } from './collect.js';
import { compose } from './compose.js';
import { debug } from './debug.js';
import { fail } from './fail.js';
import { csv, jsonl } from './file.js';
import { group } from './group.js';
import { http } from './http.js';
import { map } from './map.js';
import { repeat } from './repeat.js';
import { run } from './run.js';
import { sleep } from './sleep.js';
import { sleepUntil } from './sleep-until.js';
import { stream } from './stream.js';
import { switchOn } from './switch.js';
import { transaction } from './transaction.js';

export const BUILT_IN_STEPS: Readonly<Record<string, StepDefinition>> = {
  run,
  action,
  bulk,
  stream,
  csv,
  jsonl,
  http,
  collect,
  debug,
  fail,
  sleep,
  sleep_until: sleepUntil,
  await: awaitSignal,
  compose,
  switch: switchOn,
  map,
  repeat,
  group,
  around,
  transaction,
};
