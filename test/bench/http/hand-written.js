// A hand-written server for the four workloads, on the store's tables and under its policies.
// It caches verified tokens, but no data. Both modes give documents as text.
import Fastify from 'fastify';
import { ANONYMOUS, authenticate, hasRole } from './actors.js';
import { driverMode } from './driver-mode.js';
import { knexMode } from './knex-mode.js';
import { Refusal, toInteger } from './refusal.js';

const [mode, database] = process.argv.slice(2);

/** Reads the page of a list whose other parameters must be exactly `expected`. `revive` types the cursor's sort value. */
function parsePage(request, expected, revive) {
  const { 'page[limit]': size = '50', 'page[after]': cursor, ...rest } = request.query;
  const limit = toInteger(size);
  const [value, id] =
    cursor === undefined
      ? [0, 0]
      : Buffer.from(String(cursor), 'base64url').toString().split(',').map(toInteger);
  const matches = Object.keys({ ...rest, ...expected }).every(
    (name) => rest[name] === expected[name],
  );
  if (!matches || !(limit >= 1 && limit <= 1000) || Number.isNaN(value + id))
    throw new Refusal(400, 'invalid_query', 'This query is not supported.');
  function linkAfter(lastValue, lastId) {
    const query = new URLSearchParams({
      ...request.query,
      'page[after]': Buffer.from(`${Number(new Date(lastValue))},${lastId}`).toString('base64url'),
    });
    return `http://${request.host}${request.routeOptions.url}?${query}`;
  }
  return { limit, after: cursor && { value: revive(value), id }, linkAfter };
}

function parseArtistName(body) {
  const { name = null, ...rest } = body ?? {};
  if (Object.keys(rest).length > 0)
    throw new Refusal(422, 'no_such_input', 'The only input is name.');
  const trimmed = typeof name === 'string' ? name.trim() : name;
  if (trimmed === null || trimmed === '') throw new Refusal(422, 'required', 'name is required.');
  if (typeof trimmed !== 'string' || [...trimmed].length > 255)
    throw new Refusal(422, 'invalid', 'name must be text of at most 255 characters.');
  return trimmed;
}

// Given a string, Fastify would add a charset to the media type, which JSON:API forbids.
const send = (reply, status, document) =>
  reply.code(status).type('application/vnd.api+json').send(Buffer.from(document));
const store = mode === 'knex' ? knexMode(database) : driverMode(database);
const app = Fastify().decorateRequest('actor', null).addHook('onRequest', authenticate);

app.setErrorHandler((error, request, reply) => {
  const { statusCode = 500, message } = error;
  if (statusCode === 500) console.error(error);
  const problem =
    statusCode === 500
      ? { code: 'internal' }
      : { code: error instanceof Refusal ? error.code : 'bad_request', detail: message };
  send(reply, statusCode, JSON.stringify({ errors: [{ status: String(statusCode), ...problem }] }));
});
app.get('/api/tracks/:id', async (request, reply) => {
  const id = toInteger(request.params.id);
  if (Object.keys(request.query).length > 0)
    throw new Refusal(400, 'invalid_query', 'This query is not supported.');
  const document = !Number.isNaN(id) && (await store.getTrack(id));
  if (!document) throw new Refusal(404, 'not_found', 'There is no such track.');
  return send(reply, 200, document);
});
app.get('/api/tracks', async (request, reply) => {
  const genreId = toInteger(request.query['filter[genre_id]']);
  if (Number.isNaN(genreId))
    throw new Refusal(400, 'invalid_query', 'filter[genre_id] must be an integer.');
  const page = parsePage(
    request,
    { 'filter[genre_id]': String(genreId), sort: '-milliseconds' },
    Number,
  );
  return send(reply, 200, await store.listTracks(genreId, page));
});
app.get('/api/invoices', async (request, reply) => {
  const page = parsePage(
    request,
    { include: 'customer,lines', sort: '-invoice_date' },
    store.bindInstant,
  );
  return send(reply, 200, await store.listInvoices(request.actor, page));
});
app.post('/api/artists', async ({ actor, body }, reply) => {
  if (actor === ANONYMOUS) throw new Refusal(401, 'unauthenticated', 'A token is required.');
  if (!hasRole(actor, 'admin', 'manager'))
    throw new Refusal(403, 'forbidden', 'Only managers and admins create artists.');
  return send(reply, 201, await store.createArtist(parseArtistName(body)));
});

console.log(`listening on ${await app.listen({ host: '127.0.0.1', port: 0 })}`);
