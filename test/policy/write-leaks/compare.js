import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import { AshlarError } from 'ashlar';
import { diceFor } from '../../support/dice.js';
import { changesBetween, judgeOf } from './changes.js';
import { randomRules, ROLES } from './policies.js';
import { KINDS, randomRequest } from './requests.js';
import { CALLER_IDS, openWriteWorlds, TENANT } from './worlds.js';

const RUN_ID = /[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}/g;
const INSTANT = /\d{4}-\d\d-\d\dT[\d:.]+Z/g;

/** All that the caller is told, without what differs between any two requests. */
async function send({ app, client }, actor, { http, call }) {
  if (http) {
    const { status, text } = await client.as(actor).request(...http);
    const steady = text.replaceAll(client.url, '').replace(RUN_ID, 'ID').replace(INSTANT, 'NOW');
    return { status, text: steady };
  }
  try {
    return { status: 200, text: JSON.stringify(await call(app.as(actor))) };
  } catch (error) {
    if (!(error instanceof AshlarError)) throw error;
    return { status: 400, text: JSON.stringify(error.errors) };
  }
}

/** A caller whose create would succeed may learn that its identity is taken. */
function tellsOnlyThatItIsTaken(answers) {
  const isTaken = ({ text }) => text.includes('exists already');
  return answers.some(isTaken) && answers.some(({ status }) => status === 204);
}

function faultsOfAnswers(request, answers) {
  const [{ status, text }] = answers;
  const isAlike =
    isDeepStrictEqual(...answers) || (request.mayBeTaken && tellsOnlyThatItIsTaken(answers));
  return [
    !isAlike && 'the answers tell the worlds apart',
    status >= 500 && 'the server failed',
    request.http && /\bpin\b/.test(text) && 'the answer names a private attribute',
  ].filter(Boolean);
}

function faultsOfChanges(request, { status }, changes, judge) {
  // The steps of a run commit one by one.
  const keepsNothing = request.keepsNothing || (status >= 400 && !request.isRun);
  return changes.flatMap((change) => {
    const reason = keepsNothing ? 'nothing should be kept' : judge(change);
    return reason ? [`${reason}: ${JSON.stringify(change)}`] : [];
  });
}

/**
 * Sends random writes and runs to both worlds. Fails at the first whose answers differ, or that
 * changes a record against the plain reading of the policies. Gives, for each kind of request, how
 * many were `accepted` and `refused`.
 */
export async function compareWrites(database, { seed, rounds }) {
  const dice = diceFor(seed);
  const { rules, manifests } = randomRules(dice);
  const worlds = await openWriteWorlds(database, manifests, seed);
  let states = await Promise.all(worlds.map(({ stored }) => stored()));
  assert.notDeepEqual(states[0], states[1]);

  let lastId = 100;
  const newId = () => ++lastId;
  const tally = Object.fromEntries(KINDS.map((kind) => [kind, { accepted: 0, refused: 0 }]));
  for (let round = 0; round < rounds; round++) {
    for (const kind of KINDS) {
      const roles = [dice.pick(ROLES), dice.pick(['writer', 'guest'])];
      const actor = { id: dice.pick(CALLER_IDS), tenant: TENANT, roles };
      const request = randomRequest(kind, { dice, newId, state: states[0], actor });
      const answers = await Promise.all(worlds.map((world) => send(world, actor, request)));
      const later = await Promise.all(worlds.map(({ stored }) => stored()));
      const faults = [
        ...faultsOfAnswers(request, answers),
        ...states.flatMap((before, index) => {
          const judge = judgeOf({ rules, actor, root: request.root, before, after: later[index] });
          return faultsOfChanges(
            request,
            answers[index],
            changesBetween(before, later[index]),
            judge,
          );
        }),
      ];
      const facts = [{ seed, round, kind, actor, request }, ...answers].map((it) =>
        JSON.stringify(it),
      );
      assert.ok(faults.length === 0, [...new Set(faults), ...facts].join('\n'));
      const isRefused = answers[0].status >= 400 || /"errors":\[\{/.test(answers[0].text);
      tally[kind][isRefused && kind !== 'list runs' ? 'refused' : 'accepted']++;
      states = later;
    }
  }
  return tally;
}
