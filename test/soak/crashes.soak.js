import { crashAtEachWrite, ofAnySize, oneOfEachKind } from '../reactor/random-crashes.js';
import { meetSignals } from '../reactor/real-crashes.js';
import { describeOnEachDatabase } from '../support/databases.js';

const REACTORS = Number(process.env.TEST_REACTORS ?? 20);

describeOnEachDatabase('a run that crashes at each write of its journal', function (database) {
  this.timeout(600_000);
  crashAtEachWrite(database, [...oneOfEachKind(), ...ofAnySize(REACTORS)]);
});

describeOnEachDatabase('a run whose process meets a signal', meetSignals);
