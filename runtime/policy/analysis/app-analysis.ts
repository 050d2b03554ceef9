import { and } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import type { Action } from '../../model/action.js';
import type { BelongsTo, Resource } from '../../model/resource.js';
import { byLookup } from '../arrival.js';
import { rulesFor } from '../rules.js';
import type { Solver } from '../solver.js';
import { against, confinedCallers, forCaller, tiesToCaller, type Privilege } from './callers.js';
import { solverFor } from './governed.js';
import { managersByResource, type Manager } from './inputs.js';
import { TrustIndex } from './trust.js';

export interface ResourceAction {
  readonly resource: Resource;
  readonly action: Action;
}

/** What the warnings about one resource need to know of the others. Each part is worked out once. */
export class AppAnalysis {
  readonly trust: TrustIndex;
  readonly #managers: ReadonlyMap<Resource, readonly Manager[]>;
  readonly #confined = new Map<Resource, readonly Privilege[]>();
  readonly #readByStrangers = new Map<string, boolean>();
  readonly #running = new Map<string, ResourceAction[]>();

  constructor(resources: readonly Resource[]) {
    this.trust = new TrustIndex(resources);
    this.#managers = managersByResource(resources);
    for (const resource of resources) {
      for (const action of resource.actions.values()) {
        if (action.type !== 'generic' || action.body.kind !== 'reactor') continue;
        const { reactor } = action.body;
        this.#running.set(reactor, [...this.actionsRunning(reactor), { resource, action }]);
      }
    }
  }

  /** The generic actions whose body is that reactor. */
  actionsRunning(reactor: string): readonly ResourceAction[] {
    return this.#running.get(reactor) ?? [];
  }

  /** The `manage` changes that may run the primary actions of that resource. */
  managersOf(resource: Resource): readonly Manager[] {
    return this.#managers.get(resource) ?? [];
  }

  /** Whether a caller gets to it over the network: by its own route, or nested in another write. */
  isReachable(resource: Resource, action: Action): boolean {
    const isPrimary = Object.values(resource.primary).includes(action);
    return action.expose || (isPrimary && this.managersOf(resource).some((by) => by.action.expose));
  }

  /** The least privileged callers whom the policies of that resource confine to their own records. */
  confinedBy(resource: Resource): readonly Privilege[] {
    let callers = this.#confined.get(resource);
    if (callers === undefined) {
      this.#confined.set(
        resource,
        (callers = confinedCallers(resource, solverFor(resource.policies))),
      );
    }
    return callers;
  }

  /** Whether one of the callers that `reader` confines can meet the condition. */
  letsConfinedCallerIn(condition: Expr, reader: Resource, solver: Solver): boolean {
    return this.confinedBy(reader).some(
      (caller) => !solver.isSpent && solver.canHold(forCaller(condition, caller, solver)) === true,
    );
  }

  /** Input may only point at a readable record, which is check enough if only its own people can read it. */
  canPointAtOthers({ authorize, target }: BelongsTo, caller: Privilege): boolean {
    if (!authorize) return true;
    const key = `${target.name} ${caller}`;
    let isRead = this.#readByStrangers.get(key);
    if (isRead === undefined) {
      const solver = solverFor(target.policies);
      const byStranger = against(readCondition(target), tiesToCaller(target));
      isRead = solver.canHold(forCaller(byStranger, caller, solver)) === true;
      this.#readByStrangers.set(key, isRead);
    }
    return isRead;
  }
}

/** When a look-up finds a record of that resource. */
export function readCondition(resource: Resource): Expr {
  const { declared, actionFilter } = rulesFor(byLookup(resource));
  return and([declared, actionFilter]);
}
