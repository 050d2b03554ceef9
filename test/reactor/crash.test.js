import { databases, describeOnEachDatabase } from '../support/databases.js';
import { crashAtEachWrite, oneOfEachKind } from './random-crashes.js';
import { meetSignals } from './real-crashes.js';

// The databases share the kinds out. The long form has each on all of them.
describeOnEachDatabase('a run that crashes at each write of its journal', (database) => {
  const isOurs = (_, index) => databases[index % databases.length] === database;
  crashAtEachWrite(database, oneOfEachKind().filter(isOurs));
});

// The tests of the pipeline and of the queue kill processes on the first database and the last.
describe('a run whose process meets a signal', () => meetSignals(databases[1] ?? databases[0]));
