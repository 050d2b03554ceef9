import { reloadUnderLoad } from '../app/steady-load.js';
import { describeOnEachDatabase } from '../support/databases.js';

describeOnEachDatabase('200 reloads under a steady load', function (database) {
  this.timeout(600_000);

  it('fail no request and lose no write', () => reloadUnderLoad(database, 200));
});
