import type { Context, Manifest, Model, RecordChange, Report } from '../api.js';
import {
  afterCommit,
  ChangeNoteTable,
  defined,
  fromSchemaFile,
  hasLiveResources,
  scopeBehind,
  whyNotInMain,
  type BuiltInExtension,
  type ExtensionRuntime,
} from '../internal-api.js';
import type { LiveHub } from './hub.js';
import { isNoted, notesFor } from './notes.js';

/** The event by which a write tells this process's feed that it has committed a note. */
const NOTED = 'live:noted';

/** Each app has one hub for its whole life, so that open queries follow a reload. */
const hubs = new WeakMap<ExtensionRuntime, Promise<LiveHub>>();

/** Reads that stay open, and give their result again whenever it would differ. */
export const live: BuiltInExtension = {
  ...fromSchemaFile('live'),
  completeResource(resource, manifest) {
    if (manifest.getOption([], 'live') === true) Object.assign(resource, { live: true });
  },
  verifiers: [
    {
      name: 'live',
      on: ['resource'],
      run({ name }: Manifest, model: Model, report: Report): void {
        const resource = model.resources.get(name);
        if (!resource?.live) return;
        const reads = [...resource.actions.values()].some(({ type }) => type === 'read');
        const problem = reads
          ? whyNotInMain(resource, '"live"')
          : `${name} has no read action to keep open`;
        if (problem) report.error(problem, ['live']);
      },
    },
  ],
  onWrite: { observes: isNoted, run: noteChanges },
  hooksFor: (model, runtime) => ({
    watch: async (read) => (await hubOf(runtime)).open(read),
    async start() {
      const hub = hasLiveResources(model) ? hubOf(runtime) : hubs.get(runtime);
      (await hub)?.markAllStale();
      return hub && (async () => (await hub).feed.flush());
    },
  }),
};

/** Notes a write in its own transaction, so that a crash after the commit loses no update. */
async function noteChanges(changes: readonly RecordChange[], context: Context): Promise<void> {
  const scope = scopeBehind(context);
  const { model, db, host } = scope;
  const resource = defined(model.resources.get(changes[0]?.resource ?? ''), 'the written resource');
  const notes = JSON.stringify(notesFor(model, resource, changes));
  const store = () => ChangeNoteTable.of(db).addPending(db, notes);
  // A transaction on another source cannot hold the note, so there it follows the commit.
  const isOnMain = db.inTransaction;
  if (isOnMain) await store();
  afterCommit(scope, async () => {
    if (!isOnMain) await store();
    host.emit(NOTED, {});
  });
}

function hubOf(runtime: ExtensionRuntime): Promise<LiveHub> {
  const known = hubs.get(runtime);
  if (known !== undefined) return known;
  const creating = import('./hub.js').then(({ LiveHub }) => {
    const hub = new LiveHub(runtime);
    runtime.listeners.add(NOTED, () => hub.feed.noted());
    runtime.onClose(() => hub.close());
    return hub;
  });
  hubs.set(runtime, creating);
  return creating;
}
