import { databases } from '../../support/databases.js';
import { checkCuts, checkWritesMeanwhile } from './while-writing.js';

// On SQLite a migration is one transaction, during which nobody else writes.
for (const database of databases.filter(({ name }) => name !== 'sqlite')) {
  describe(`a conversion in batches (${database.name})`, () => {
    it('takes in what is written while the database computes it', () =>
      checkWritesMeanwhile(database, { name: 'crate', count: 1500, code: 'string' }));

    it('takes in what is written while Ashlar computes it', () =>
      checkWritesMeanwhile(database, { name: 'crate', count: 1500, code: 'integer' }));

    it('is finished by the next try after a cut, and applied only once', () =>
      checkCuts(database, { first: 9, every: 11 }));
  });
}
