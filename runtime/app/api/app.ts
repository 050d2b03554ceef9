import type { IncomingMessage, ServerResponse } from 'node:http';
import type { ActionEvent } from '../../actions/observe.js';
import type { RecordEvent } from '../../actions/write/events.js';
import type { Model } from '../../model/model.js';
import type { RunEvents, RunsApi } from '../../model/run.js';
import type { Input, Session } from '../../model/session.js';
import type { Json, Values } from '../../values/json.js';
import type { LogLevel } from '../log-level.js';

export interface LoadOptions {
  /** By default `DATABASE_URL`, and without that `.ashlar/app.db` in the app's folder. */
  readonly database?: string;
  /** Migrates a database that is behind, now and at each reload. An empty one is always set up. */
  readonly migrate?: boolean;
  /** The most connections to the database; 10 by default. */
  readonly pool?: number;
  readonly logLevel?: LogLevel;
  /** If false, this process works only on the runs that its own calls wait for. */
  readonly worker?: boolean;
  /** Has `listen` and `handler` serve `/metrics`, to anyone who can reach them. */
  readonly metrics?: boolean;
  /** Has them serve `/console`, which has only the rights of the token that it is given. */
  readonly console?: boolean;
}

export interface SessionOptions {
  /** Stands in for the actor's own tenant. */
  readonly tenant?: Json;
  /** What expressions read as `context.NAME`. */
  readonly context?: Readonly<Values>;
}

export interface ListenOptions {
  /** 4000 by default; 0 takes a free one. */
  readonly port?: number;
  /** `127.0.0.1` by default. */
  readonly host?: string;
}

export interface DiagramOptions {
  /** Adds descriptions, and the settings of steps. */
  readonly describe?: boolean;
  /** Opens composed reactors. For resources, adds what is computed from other fields and records. */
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

/** What another server knows of a request that it hands on. */
export interface Mount {
  /** The start of the URL's path that belongs to that server, such as `/backend`. */
  readonly prefix?: string;
  /** The body, if that server has already read it. */
  readonly body?: unknown;
}

/** Express passes `next` as the third argument, which is not used. */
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
  /** The current one: a reload swaps it. */
  readonly model: Model;
  /** Skips policies. */
  readonly system: Session;
  /** The runs of reactors, as the system. */
  readonly runs: RunsApi;
  /** Obeys policies. `null` is a caller with no token. */
  as(actor: Input | null, options?: SessionOptions): Session;
  /** Like `system`, in a tenant or with a context. */
  asSystem(options?: SessionOptions): Session;
  /** Gives the function that removes the listener again. */
  on<Event extends keyof AppEvents>(
    event: Event,
    listener: (event: AppEvents[Event]) => unknown,
  ): () => void;
  /** Reads the manifests again. If that fails it throws, and the old model keeps serving. */
  reload(): Promise<void>;
  /** A reactor, or with none the resources, in Mermaid. */
  diagram(reactor?: string, options?: DiagramOptions): string;
  listen(options?: ListenOptions): Promise<Listening>;
  /** The HTTP API as a request listener, for another server. */
  readonly handler: Handler;
  /** Stops the servers, lets what is under way finish, and closes the database. */
  close(): Promise<void>;
}
