import assert from 'node:assert/strict';
import { join } from 'node:path';
import { HELPDESK } from '../app/helpdesk.js';
import { openFolder } from '../support/apps.js';
import { ashlar, startAshlar } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';

describe('ashlar call', () => {
  let place;
  const call = (...args) => ashlar(['call', ...args, ...place]);
  const resultOf = async (...args) => JSON.parse((await call(...args)).stdout);

  before(async () => {
    const folder = tempFolder(HELPDESK);
    const database = `sqlite:${join(tempFolder(), 'app.db')}`;
    place = ['--app', folder, '--database', database];
    const app = await openFolder(undefined, folder, { database });
    const rows = Array.from({ length: 3000 }, (_, n) => ({ subject: `s${n}`, owner_id: n % 1000 }));
    await app.system.resource('ticket').createMany(rows);
  });

  it('prints a list or a record, as the system or as an actor', async () => {
    const [all, own, closed] = await Promise.all([
      resultOf('ticket.read'),
      resultOf('ticket.read', '--actor', '{"id":7}', '--sort', '-id', '--limit=2', '--load=shout'),
      resultOf('ticket.close', '--id', '{"subject":"s1"}', '--input', '{"reason":"done"}'),
    ]);
    assert.equal(all.length, 3000);
    assert.deepEqual(
      own.map(({ shout }) => shout),
      ['S2007', 'S1007'],
    );
    assert.deepEqual([closed.id, closed.status], [2, 'closed']);
  });

  it('ends with 1 if the work fails, and with 2 for a wrong call', async () => {
    const cases = [
      [1, /unauthenticated/, 'ticket.create', '--actor', 'null', '--input', '{"subject":"x"}'],
      [2, /--filter does not go with/, 'ticket.destroy', '--id', '1', '--filter', 'false'],
      [2, /not RESOURCE\.ACTION/, 'ticket'],
      [2, /not JSON/, 'ticket.create', '--input', '{subject}'],
      [2, /Did you mean --filter/, 'ticket.read', '--fliter', 'false'],
    ];
    await Promise.all(
      cases.map(async ([status, message, ...args]) => {
        const result = await call(...args);
        assert.deepEqual([result.status, result.stdout], [status, '']);
        assert.match(result.stderr, message);
        assert.doesNotMatch(result.stderr, /\n\s+at /);
      }),
    );
  });

  it('is quiet when its reader has gone', async () => {
    const command = startAshlar(['call', 'ticket.read', ...place]);
    command.child.stdout.destroy();
    assert.deepEqual([await command.ended, command.stderr], [0, '']);
  });
});
