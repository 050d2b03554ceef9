import assert from 'node:assert/strict';
import { AshlarError, loadApp } from 'ashlar';
import { openApp } from '../support/apps.js';
import { HELPDESK } from './helpdesk.js';

describe('a wrong call from JavaScript', () => {
  let app, tickets, support;

  before(async () => {
    app = await openApp(undefined, HELPDESK, { database: 'memory' });
    tickets = app.system.resource('ticket');
    support = app.system.domain('support');
    await tickets.create({ subject: 'kept' });
  });

  for (const [call, expected] of [
    [() => loadApp(), /the folder must be a path or a file URL, not undefined/],
    [() => loadApp('.', { databse: 'memory' }), /did you mean "database"/],
    [() => loadApp('.', { migrate: 'false' }), /migrate must be true or false, not a string/],
    [() => loadApp('.', { pool: 0 }), /pool must be a whole number, 1 or more/],
    [() => loadApp('.', { logLevel: 'loud' }), /one of debug, info/],
    [() => app.as(), /the actor must be an object, or null/],
    [() => app.as(Promise.resolve({ id: 1 })), /not a promise/],
    [() => app.as({ id: 'one' }), /actor\.id must be/],
    [() => app.as({ role: ['admin'] }), /declares no field "role"/],
    [() => app.as(JSON.parse('{"__proto__": {}}')), /declares no field "__proto__"/],
    [() => app.as({ id: 1 }, { system: true }), /no option "system"/],
    [() => app.asSystem({ tenant: {} }), /tenant must be a string or a number/],
    [() => app.on('record:create', () => {}), /did you mean "record:created"/],
    [() => app.on('action:stop'), /the listener must be a function/],
    [() => app.listen(4000), /the options must be an object, not 4000/],
    [() => app.listen({ port: 70_000 }), /from 0 to 65535/],
    [() => app.system.transaction(Promise.resolve()), /the work must be a function/],
    [() => app.system.resource('tickets').read(), /no resource "tickets"/],
    [() => app.system.run('checkout'), /no reactor "checkout"/],
    [() => app.system.domain('suport'), /no domain "suport"/],
    [() => tickets.read({ filters: 'false' }), /did you mean "filter"/],
    [() => tickets.read({ filter: { subject: 'a' } }), /filter must be a string, not an object/],
    [() => tickets.read({ filter: null }), /filter must be a string, not null/],
    [() => tickets.read({ limit: -1 }), /limit must be a whole number/],
    [() => tickets.read({ resource: 'other' }), /no option "resource"/],
    [() => tickets.read({ constructor: 1 }), /no option "constructor"/],
    [() => tickets.stream({ count: true }), /no option "count"/],
    [() => tickets.get(undefined), /the id must be/],
    [() => tickets.get(1, { filter: 'false' }), /no option "filter"/],
    [() => tickets.create([{ subject: 'a' }]), /the input must be an object, not an array/],
    [() => tickets.create(new Map([['subject', 'a']])), /not a map/],
    [() => tickets.destroy(null), /the id must be/],
    [() => tickets.createMany({ subject: 'a' }), /a list or an iterator of rows/],
    [() => tickets.destroyMany(), /a filter is required/],
    [() => tickets.destroyMany({ filter: undefined }), /a filter is required/],
    [() => tickets.destroyMany({ filter: ' ' }), /a filter is required/],
    [() => tickets.destroyMany({ fliter: 'false' }), /did you mean "filter"/],
    [() => tickets.destroyMany({ filter: 'true', limit: 0 }), /no option "limit"/],
    [() => tickets.updateMany({ subject: 'b' }), /no option "subject"/],
    [() => support.drop_ticket(), /id must be/],
    [() => support.open_ticket('a', 'b'), /it takes subject, then an optional object/],
    [() => support.open_ticket('a', { subject: 'b' }), /"subject" is given twice/],
  ]) {
    it(`names its fault, and changes nothing: ${String(call).slice(6)}`, async () => {
      await assert.rejects(
        async () => call(),
        (error) => error instanceof AshlarError && !assert.match(error.message, expected),
      );
      const { records } = await tickets.read();
      assert.deepEqual(
        records.map(({ subject }) => subject),
        ['kept'],
      );
    });
  }
});
