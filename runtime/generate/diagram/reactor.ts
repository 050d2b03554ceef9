import type { DiagramOptions } from '../../app/api/app.js';
import { defined } from '../../errors/invariant.js';
import type { StepBlock, Reactor, ReactorInput, Step, Workflow } from '../../model/reactor.js';
import { inputsAmong, variablesIn } from '../../reactor/compile/formula.js';
import { describeType } from '../../values/traits.js';
import { labelOf, summaryOf } from './labels.js';
import { indent, quoted } from './text.js';

/** Maps the name of an input or step to the id of its node. */
type NodeIds = ReadonlyMap<string, string>;

/**
 * Draws a reactor as a flowchart, with an arrow to each step from everything that it depends on.
 */
export function drawReactor(reactor: Reactor, options: DiagramOptions): string[] {
  const chart = new Flowchart(options);
  const about = options.describe && reactor.description ? [reactor.description] : [];
  const title = about.map((text) => `about>${quoted(text)}]`);
  const nodes = chart.workflow(reactor);
  return ['flowchart TD', ...indent([...title, ...nodes, ...chart.arrows])];
}

class Flowchart {
  /**
   * The arrows are printed after all the nodes, because Mermaid puts a node in the box where it is
   * first named.
   */
  readonly arrows: string[] = [];
  readonly #uses = new Map<string, number>();

  constructor(private readonly options: DiagramOptions) {}

  workflow({ name, inputs, body }: Workflow): string[] {
    const inputIds = this.#idsFor('input', inputs.keys());
    const steps = this.#idsFor('step', body.steps.keys());
    const lines = [
      ...[...inputs.values()].map((input) => this.#input(input, inputIds)),
      ...this.#steps(body, steps, inputIds),
    ];
    if (body.returns.expr.kind === 'literal' && body.returns.expr.value === null) return lines;
    const end = this.#idFor('return', name);
    this.#addArrows(inputIds, inputsAmong(variablesIn(body.returns.expr), inputs.keys()), end);
    this.#addArrows(steps, body.returns.results, end);
    return [...lines, `${end}(["return"])`];
  }

  #input({ name, type, description }: ReactorInput, inputIds: NodeIds): string {
    const about = [describeType(type), ...(description === undefined ? [] : [description])];
    return `${inputIds.get(name)}[/${quoted(name, ...(this.options.describe ? about : []))}/]`;
  }

  #steps(block: StepBlock, ids: NodeIds, inputIds: NodeIds): string[] {
    return [...block.steps.values()].flatMap((step) => {
      const id = defined(ids.get(step.name), "the step's node");
      this.#addArrows(inputIds, step.inputs, id);
      this.#addArrows(ids, step.needs, id);
      return [
        ...this.#step(step, id, labelOf(step, this.options.describe === true), inputIds),
        ...this.#cleanUp('compensate', step.compensate, id, inputIds),
        ...this.#cleanUp('undo', step.undo?.step, id, inputIds),
      ];
    });
  }

  #step({ blocks, composes }: Step, id: string, label: string[], inputIds: NodeIds): string[] {
    if (composes && !this.options.expand) return [`${id}[[${quoted(...label)}]]`];
    if (composes) return box(id, label, this.workflow(composes));
    const inside = blocks.flatMap((block) => this.#block(block, id, inputIds));
    return box(id, label, inside);
  }

  #block(block: StepBlock, owner: string, inputIds: NodeIds): string[] {
    const lines = this.#steps(block, this.#idsFor('step', block.steps.keys()), inputIds);
    return block.label === undefined
      ? lines
      : box(this.#idFor('branch', owner), [block.label], lines);
  }

  #cleanUp(role: string, step: Step | undefined, owner: string, inputIds: NodeIds): string[] {
    if (step === undefined) return [];
    const id = this.#idFor(role, step.name);
    this.arrows.push(`${owner} -. ${role} .-> ${id}`);
    return this.#step(step, id, [summaryOf(step)], inputIds);
  }

  #addArrows(from: NodeIds, names: readonly string[], to: string): void {
    for (const name of names) if (from.has(name)) this.arrows.push(`${from.get(name)} --> ${to}`);
  }

  #idsFor(role: string, names: Iterable<string>): NodeIds {
    return new Map([...names].map((name) => [name, this.#idFor(role, name)]));
  }

  /**
   * Makes a unique node id. The prefix stops Mermaid from reading a name as a keyword, and the
   * count separates steps with the same name.
   */
  #idFor(role: string, name: string): string {
    const uses = (this.#uses.get(`${role} ${name}`) ?? 0) + 1;
    this.#uses.set(`${role} ${name}`, uses);
    return `${role}${uses === 1 ? '' : uses}_${name}`;
  }
}

/**
 * Draws a subgraph, or a plain node if it is empty. The label is joined into one line, because a
 * subgraph's title has room for only one.
 */
function box(id: string, label: readonly string[], inside: readonly string[]): string[] {
  if (inside.length === 0) return [`${id}[${quoted(...label)}]`];
  return [`subgraph ${id} [${quoted(label.join(' / '))}]`, ...indent(inside), 'end'];
}
