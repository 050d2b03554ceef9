// The hand-written rival of ../patch.js: one UPDATE with the policy in its condition.
import Fastify from 'fastify';
import { authenticate } from '../http/actors.js';
import { driverFor } from '../http/drivers.js';
import { Refusal, toInteger } from '../http/refusal.js';

const database = process.argv[3];
const { run, instant, bindInstant } = driverFor(database);
const COLUMNS = 'id, owner_id, title, created_at, updated_at';
const UPDATE = 'update note set title = ?, updated_at = ? where id = ? and owner_id = ?';

async function update(title, id, owner) {
  const values = [title, bindInstant(Date.now()), id, owner];
  if (/^(sqlite|postgres)/.test(database)) return run(`${UPDATE} returning ${COLUMNS}`, values);
  // MariaDB's UPDATE returns no rows.
  await run(UPDATE, values);
  return run(`select ${COLUMNS} from note where id = ? and owner_id = ?`, [id, owner]);
}

function parseTitle({ title, ...rest }) {
  const trimmed = typeof title === 'string' ? title.trim() : '';
  if (Object.keys(rest).length > 0 || trimmed === '' || [...trimmed].length > 255)
    throw new Refusal(422, 'invalid', 'The only input is a title of 1 to 255 characters.');
  return trimmed;
}

const app = Fastify().decorateRequest('actor', null).addHook('onRequest', authenticate);
app.patch('/api/notes/:id', async ({ actor, params, body }, reply) => {
  const id = toInteger(params.id);
  const [row] = Number.isNaN(id) ? [] : await update(parseTitle(body ?? {}), id, actor.id);
  if (row === undefined) throw new Refusal(404, 'not_found', 'There is no such note.');
  const document = `{"data":{"type":"notes","id":"${row[0]}","attributes":{"owner_id":${row[1]},\
"title":${JSON.stringify(row[2])},"created_at":"${instant(row[3])}","updated_at":"${instant(row[4])}"},"relationships":{}}}`;
  return reply.type('application/vnd.api+json').send(Buffer.from(document));
});

console.log(`listening on ${await app.listen({ host: '127.0.0.1', port: 0 })}`);
