import assert from 'node:assert/strict';
import { describeOnEachDatabase } from '../../support/databases.js';
import { tempFolder } from '../../support/folders.js';
import { dataOf } from '../../support/graphql.js';
import { serve } from '../../support/http.js';
import { openInside } from '../../support/inside.js';
import { LIBRARY_FILES } from '../library.js';

const NESTED = `{ authors(limit: 1000) { records {
  name book_count books { ...Book } again: books { tags { name } author { name } }
} } }
fragment Book on Book { label tags { code } }`;

describeOnEachDatabase('the statements of a GraphQL query', (database) => {
  let app, api, statementsOf;
  before(async () => {
    ({ app, statementsOf } = await openInside(database, tempFolder(LIBRARY_FILES)));
    api = await serve(app);
    await app.system.resource('tag').create({ code: 'old' });
  });

  async function addAuthors(from, count) {
    const books = ['a', 'b'].map((title) => ({ title, tags: ['old'] }));
    const rows = Array.from({ length: count }, (_, n) => ({ name: `Author ${from + n}`, books }));
    await app.system.resource('author').createMany(rows);
  }

  it('are one for the root and one for each relationship, whatever the number of records', async () => {
    for (const [from, count] of [
      [0, 1],
      [1, 15],
    ]) {
      await addAuthors(from, count);
      let data;
      const statements = await statementsOf(async () => (data = await dataOf(api, NESTED)));
      assert.equal(data.authors.records.flatMap(({ again }) => again).length, 2 * (from + count));
      assert.equal(statements.length, 4, statements.join('\n'));
    }
  });

  it('read nothing that is skipped or not asked for', async () => {
    const query =
      '{ authors { total @skip(if: true) records { name books @include(if: false) { id } } } }';
    const statements = await statementsOf(() => dataOf(api, query));
    assert.equal(statements.length, 1);
    assert.doesNotMatch(statements[0], /email|book/);
  });
});
