import assert from 'node:assert/strict';
import { diceFor } from '../../support/dice.js';
import { CALL_REQUESTS } from './call-requests.js';
import { GRAPHQL_REQUESTS } from './graphql-requests.js';
import { JSON_API_REQUESTS } from './jsonapi-requests.js';
import { vocabularyOf } from './vocabulary.js';
import { openWorlds } from './worlds.js';

/**
 * Each generator takes the vocabulary and gives `{ title, send }`. `send(client)` is called once for
 * each world, so it rolls no dice, and gives the responses that it got.
 */
const GENERATORS = { ...JSON_API_REQUESTS, ...GRAPHQL_REQUESTS, ...CALL_REQUESTS };

export const CURSOR = /(?<=page%5B(?:after|before)%5D=|"(?:next|previous)":")[\w-]{16,}/g;
/** The ids of versions, which are made as each world is written. */
const VERSION_ID = /[\da-f]{8}-[\da-f]{4}-7[\da-f-]{21}/g;
const VARYING_HEADERS = ['date', 'x-request-id'];

/** All that the caller is told. Of a cursor that is its length, which must not give a value away. */
function told({ status, headers, text }, { url }) {
  return {
    status,
    headers: [...headers].filter(([name]) => !VARYING_HEADERS.includes(name)),
    text: text
      .replaceAll(url, '')
      .replace(VERSION_ID, '(id)')
      .replace(CURSOR, (cursor) => `(${cursor.length} characters)`),
  };
}

/** Fails at the first difference. Gives, for each generator, how many of its requests succeeded. */
export async function compareWorlds(
  database,
  { seed, rounds, inLayer, open = openWorlds, mostAsked, generators = GENERATORS },
) {
  const worlds = await open(database, seed, inLayer);
  assert.notDeepEqual(worlds[0].rows, worlds[1].rows);
  const words = vocabularyOf(worlds[0].app.model, diceFor(seed));
  if (mostAsked)
    words.resource = () => worlds[0].app.model.resources.get(words.dice.pick(mostAsked));
  const succeeded = {};
  for (let round = 0; round < rounds; round++) {
    for (const [name, generate] of Object.entries(generators)) {
      const { title, send } = generate(words);
      const [one, other] = await Promise.all(
        worlds.map(async ({ client }) => (await send(client)).map((it) => told(it, client))),
      );
      const texts = [one, other].map((responses) => responses.map(({ text }) => text).join('\n'));
      assert.deepEqual(one, other, [`${title} tells the worlds apart:`, ...texts].join('\n'));
      assert.ok(
        one.every(({ status }) => status < 500),
        `${title}\n${texts[0]}`,
      );
      const isAnswered = one[0].status === 200 && !one[0].text.includes('"errors"');
      succeeded[name] = (succeeded[name] ?? 0) + Number(isAnswered);
    }
  }
  return succeeded;
}
