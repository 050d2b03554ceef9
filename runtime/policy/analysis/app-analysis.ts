import { and } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import type { Action } from '../../model/action.js';
import type { BelongsTo, Resource } from '../../model/resource.js';
import { accessByLookup } from '../access-path.js';
import { accessRulesFor } from '../access-rules.js';
import type { Solver } from '../solver.js';
import {
  assumeAgainstCaller,
  findOwnerRestrictedCallers,
  forCaller,
  comparesWithCaller,
  type Privilege,
} from './callers.js';
import { solverFor } from './policy-owner.js';
import { manageUsesByResource, type ManageUse } from './inputs.js';
import { PolicyDependencyIndex } from './dependencies.js';

export interface ResourceAction {
  readonly resource: Resource;
  readonly action: Action;
}

/**
 * Holds what the warnings about one resource need to know of the others. Each part is computed
 * once.
 */
export class AppAnalysis {
  readonly dependencies: PolicyDependencyIndex;
  readonly #managers: ReadonlyMap<Resource, readonly ManageUse[]>;
  readonly #ownerRestricted = new Map<Resource, readonly Privilege[]>();
  readonly #readableByOthers = new Map<string, boolean>();
  readonly #running = new Map<string, ResourceAction[]>();

  constructor(resources: readonly Resource[]) {
    this.dependencies = new PolicyDependencyIndex(resources);
    this.#managers = manageUsesByResource(resources);
    for (const resource of resources) {
      for (const action of resource.actions.values()) {
        if (action.type !== 'generic' || action.body.kind !== 'reactor') continue;
        const { reactor } = action.body;
        this.#running.set(reactor, [...this.actionsRunning(reactor), { resource, action }]);
      }
    }
  }

  /** Returns the generic actions whose body is that reactor. */
  actionsRunning(reactor: string): readonly ResourceAction[] {
    return this.#running.get(reactor) ?? [];
  }

  /** Returns the `manage` changes that may run the primary actions of that resource. */
  managersOf(resource: Resource): readonly ManageUse[] {
    return this.#managers.get(resource) ?? [];
  }

  /** Says whether the network reaches the action, by its own route or nested in another write. */
  isReachable(resource: Resource, action: Action): boolean {
    const isPrimary = Object.values(resource.primary).includes(action);
    return action.expose || (isPrimary && this.managersOf(resource).some((by) => by.action.expose));
  }

  /**
   * Returns the least privileged callers whom that resource's policies restrict to their own
   * records.
   */
  ownerRestrictedCallers(resource: Resource): readonly Privilege[] {
    let callers = this.#ownerRestricted.get(resource);
    if (callers === undefined) {
      this.#ownerRestricted.set(
        resource,
        (callers = findOwnerRestrictedCallers(resource, solverFor(resource.policies))),
      );
    }
    return callers;
  }

  /** Says whether a caller whom `reader` restricts to their own records can meet the condition. */
  allowsOwnerRestrictedCaller(condition: Expr, reader: Resource, solver: Solver): boolean {
    return this.ownerRestrictedCallers(reader).some(
      (caller) =>
        !solver.isExhausted && solver.canHold(forCaller(condition, caller, solver)) === true,
    );
  }

  /**
   * Says whether input can point the link at another caller's record. Input may point only at a
   * readable record, which is safe if only its owners can read it.
   */
  canPointAtOthers({ authorize, target }: BelongsTo, caller: Privilege): boolean {
    if (!authorize) return true;
    const key = `${target.name} ${caller}`;
    let isRead = this.#readableByOthers.get(key);
    if (isRead === undefined) {
      const solver = solverFor(target.policies);
      const byStranger = assumeAgainstCaller(readCondition(target), comparesWithCaller(target));
      isRead = solver.canHold(forCaller(byStranger, caller, solver)) === true;
      this.#readableByOthers.set(key, isRead);
    }
    return isRead;
  }
}

/** Returns the condition under which a look-up finds a record of that resource. */
export function readCondition(resource: Resource): Expr {
  const { declared, actionFilter } = accessRulesFor(accessByLookup(resource));
  return and([declared, actionFilter]);
}
