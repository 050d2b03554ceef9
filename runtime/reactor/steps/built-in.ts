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
import { aggregate, destroyMany, updateMany } from './many.js';
import { map } from './map.js';
import { reduce } from './reduce.js';
import { repeat } from './repeat.js';
import { run } from './run.js';
import { sleep } from './sleep.js';
import { sleepUntil } from './sleep-until.js';
import { split } from './split.js';
import { stream } from './stream.js';
import { switchOn } from './switch.js';
import { transaction } from './transaction.js';
import { webhook } from './webhook.js';

export const BUILT_IN_STEPS: Readonly<Record<string, StepDefinition>> = {
  run,
  action,
  bulk,
  update_many: updateMany,
  destroy_many: destroyMany,
  aggregate,
  stream,
  csv,
  jsonl,
  http,
  webhook,
  collect,
  debug,
  fail,
  sleep,
  sleep_until: sleepUntil,
  await: awaitSignal,
  compose,
  switch: switchOn,
  map,
  split,
  reduce,
  repeat,
  group,
  around,
  transaction,
};
