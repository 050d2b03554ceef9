import { UNKNOWN } from '../../expression/types.js';
import type { Step } from '../../model/reactor.js';
import { isObject, own, type Json, type JsonObject } from '../../values/json.js';
import type { Type } from '../../values/type.js';

/** The steps of one block, while they are checked. */
export interface BlockSteps {
  readonly written: JsonObject;
  readonly checked: Map<string, Step>;
  /** The results visible to the step that contains this block. */
  readonly outer?: VisibleResults;
}

/**
 * The results that one step can see, as the fields of `result`. Looking one up records it as a need
 * of the step, so checking the expressions also builds the dependency graph.
 */
export class VisibleResults extends Map<string, Type> {
  /**
   * The steps of its own block that it waits for. What a nested step needs from further out is
   * recorded on the steps around it.
   */
  readonly needs = new Set<string>();
  /**
   * The type of the step's own result. It is set while checking what runs after the step, such as
   * its undo.
   */
  ownType: Type | undefined;

  constructor(
    readonly level: BlockSteps,
    readonly name?: string,
    private readonly outer = level.outer,
  ) {
    super();
  }

  /** The needs that must be checked before this step can be. */
  get uncheckedNeeds(): string[] {
    return [...this.needs].filter((name) => !this.level.checked.has(name));
  }

  /** This object and those around it, from the innermost outwards. */
  get chain(): VisibleResults[] {
    return [this, ...(this.outer?.chain ?? [])];
  }

  override get(name: string): Type | undefined {
    if (name === this.name && this.ownType !== undefined) return this.ownType;
    if (!Object.hasOwn(this.level.written, name)) return this.outer?.get(name);
    this.needs.add(name);
    return this.level.checked.get(name)?.type ?? UNKNOWN;
  }

  /** Finds a visible step as it is written, without making it a need. */
  writtenStep(name: string): Json | undefined {
    return own(this.level.written, name) ?? this.outer?.writtenStep(name);
  }

  override keys(): MapIterator<string> {
    return new Set(this.chain.flatMap(({ level }) => Object.keys(level.written))).values();
  }

  /** Returns a copy in which no needs are recorded yet. */
  withoutNeeds(): VisibleResults {
    return new VisibleResults(this.level, this.name, this.outer?.withoutNeeds());
  }

  /** The first need that in turn waits for this step, if there is one. */
  get circularNeed(): string | undefined {
    const seen = new Set<string>();
    return [...this.needs].find((need) => {
      for (const todo = [need]; todo.length > 0;) {
        const name = todo.pop() ?? '';
        if (name === this.name) return true;
        if (!seen.has(name)) todo.push(...(this.level.checked.get(name)?.needs ?? []));
        seen.add(name);
      }
      return false;
    });
  }
}

/** The name under which the sender of a step's signal is kept among the results. No step can have it. */
export function senderKey(step: string): string {
  return `${step} sender`;
}

/** Returns the step that a name among the results belongs to. */
export function stepOfResult(name: string): string {
  return name.endsWith(' sender') ? name.slice(0, -' sender'.length) : name;
}

/** The fields of `sender`: one for each visible `await` step. Looking one up makes the reader wait for that step. */
export class VisibleSenders extends Map<string, Type> {
  constructor(
    private readonly results: VisibleResults,
    private readonly actor: Type,
  ) {
    super();
  }

  override get(name: string): Type | undefined {
    // An undo that is checked outside its manifest knows only what was kept for it.
    if (this.results.writtenStep(senderKey(name)) !== undefined) return this.actor;
    return this.#awaits(name) && this.results.get(name) ? this.actor : undefined;
  }

  override keys(): MapIterator<string> {
    return new Set([...this.results.keys()].filter((name) => this.#awaits(name))).values();
  }

  #awaits(name: string): boolean {
    const written = this.results.writtenStep(name);
    return isObject(written) && written.await !== undefined;
  }
}
