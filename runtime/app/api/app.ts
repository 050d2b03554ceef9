import type { IncomingMessage, ServerResponse } from 'node:http';
import type { ActionEvent } from '../../actions/observe.js';
import type { RecordEvent } from '../../actions/write/events.js';
import type { Model } from '../../model/model.js';
import type { RunEvents, RunsApi } from '../../model/run.js';
import type { Actor, Input, Session } from '../../model/session.js';
import type { Json, Values } from '../../values/json.js';
import type { LogLevel } from '../log-level.js';

export interface LoadOptions {
  /**
   * The database URL. The default is `DATABASE_URL`, or else `.ashlar/app.db` in the app's folder.
   */
  readonly database?: string;
  /**
   * Whether to migrate a database that is behind, at the start and on each reload. An empty
   * database is always set up.
   */
  readonly migrate?: boolean;
  /** The maximum number of database connections. The default is 10. */
  readonly pool?: number;
  readonly logLevel?: LogLevel;
  /** If false, this process works only on the runs that its own calls wait for. */
  readonly worker?: boolean;
  /** Whether `listen` and `handler` serve `/metrics`, to anyone who can reach them. */
  readonly metrics?: boolean;
  /**
   * Whether `listen` and `handler` serve `/console`. The console has only the rights of the token
   * that it is given.
   */
  readonly console?: boolean;
}

export interface SessionOptions {
  /** Overrides the actor's own tenant. */
  readonly tenant?: Json;
  /** The values that expressions read as `context.NAME`. */
  readonly context?: Readonly<Values>;
}

export interface ListenOptions {
  /** The default is 4000, and 0 picks a free port. */
  readonly port?: number;
  /** The default is `127.0.0.1`. */
  readonly host?: string;
}

export interface DiagramOptions {
  /** Adds descriptions, and the settings of steps. */
  readonly describe?: boolean;
  /** Expands composed reactors. For resources, it adds aggregates and calculations. */
  readonly expand?: boolean;
  /** `url` gives a link to Mermaid's live editor, with the diagram inside it. */
  readonly format?: 'mermaid' | 'url';
}

export interface Listening {
  readonly url: string;
  readonly port: number;
  /** Stops this server once its requests have ended. The app stays open. */
  close(): Promise<void>;
}

/** What a host server passes along with a request. */
export interface Mount {
  /** The start of the URL's path that belongs to that server, such as `/backend`. */
  readonly prefix?: string;
  /** The body, if that server has already read it. */
  readonly body?: unknown;
}

/** A Node request listener. Express passes `next` as the third argument, which is ignored. */
export type Handler = (
  request: IncomingMessage,
  response: ServerResponse,
  mount?: Mount | ((error?: unknown) => void),
) => void;

export interface AppEvents extends RunEvents {
  'record:created': RecordEvent;
  'record:updated': RecordEvent;
  'record:destroyed': RecordEvent;
  'action:stop': ActionEvent;
}

export interface App {
  /** The current model. A reload replaces it. */
  readonly model: Model;
  /** A session that skips policies. */
  readonly system: Session;
  /** Reads and steers the runs of reactors, as the system. */
  readonly runs: RunsApi;
  /** Returns a session that obeys policies. `null` is a caller with no token. */
  as(actor: Input | null, options?: SessionOptions): Session;
  /** Returns a session like `system`, in a tenant or with a context. */
  asSystem(options?: SessionOptions): Session;
  /** Adds a listener, and returns the function that removes it. */
  on<Event extends keyof AppEvents>(
    event: Event,
    listener: (event: AppEvents[Event]) => unknown,
  ): () => void;
  /**
   * Returns the actor of a request as the server would find it, or null if it has no credentials.
   * It throws `unauthenticated` if they are refused.
   */
  authenticate(request: Request | IncomingMessage): Promise<Actor | null>;
  /** Reads the manifests again. If that fails it throws, and the old model keeps serving. */
  reload(): Promise<void>;
  /** Draws a reactor in Mermaid, or the resources if no reactor is named. */
  diagram(reactor?: string, options?: DiagramOptions): string;
  listen(options?: ListenOptions): Promise<Listening>;
  /** The HTTP API as a request listener, for another server. */
  readonly handler: Handler;
  /** Stops the servers, waits for the work in progress, and closes the database. */
  close(): Promise<void>;
}
