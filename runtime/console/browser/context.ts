import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import type { ActionView, DevView, ModelView, ResourceView } from '../protocol.js';
import type { ConsoleClient } from './api/client.js';

/** The state and helpers that every page uses. */
export interface Workspace {
  readonly model: ModelView;
  readonly dev?: DevView;
  /**
   * The client is replaced after a reload and when the caller changes, so that everything which
   * depends on it loads again.
   */
  readonly client: ConsoleClient;
  /** Shows a message of success for a few seconds. */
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

/** Finds the primary read. A record has a page only if its resource has one. */
export function primaryRead({ actions }: ResourceView): ActionView | undefined {
  return actions.find(({ type, primary }) => type === 'read' && primary);
}
