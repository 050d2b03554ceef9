import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import type { ActionView, DevView, ModelView, ResourceView } from '../protocol.js';
import type { Client } from './api/client.js';

/** What every page works with. */
export interface Workspace {
  readonly model: ModelView;
  readonly dev?: DevView;
  /** Is replaced after a reload and for another caller, so that what depends on it loads again. */
  readonly client: Client;
  /** Tells of something that worked, briefly. */
  readonly announce: (message: string) => void;
  readonly chooseCaller: () => void;
}

export const WorkspaceContext = createContext<Workspace | undefined>(undefined);

export function useWorkspace(): Workspace {
  const workspace = useContext(WorkspaceContext);
  if (workspace === undefined) throw new Error('A page was rendered outside the app.');
  return workspace;
}

export function resourceAt(model: ModelView, plural: string | undefined): ResourceView | undefined {
  return model.resources.find((resource) => resource.plural === plural);
}

/** Only with one does a record have a page. */
export function primaryRead({ actions }: ResourceView): ActionView | undefined {
  return actions.find(({ type, primary }) => type === 'read' && primary);
}
