import type { StepView } from '../../protocol.js';
import {
  layOutGraph,
  textWidth,
  type GraphLayout,
  type GraphNode,
  type GraphEdge,
} from './layout.js';

export type BlockLayout = GraphLayout<StepBox, GraphEdge>;

export interface StepBox extends GraphNode {
  readonly step: StepView;
  /** Its nested steps, one branch below the other. */
  readonly blocks: readonly {
    readonly top: number;
    readonly label?: string;
    readonly layout: BlockLayout;
  }[];
}

export const [STEP_HEAD, STEP_PADDING] = [54, 12];

const NARROW_SCREEN = 760;
const LONGEST_STATE = 'undo failed ×10';
const LABEL_HEIGHT = 20;
const LONGEST_LABEL = 48;
const NO_STEPS: BlockLayout = { width: 0, height: 0, boxes: [], links: [] };

export function branchText(label: string, isTaken: boolean): string {
  const text = label.length > LONGEST_LABEL ? `${label.slice(0, LONGEST_LABEL)}…` : label;
  return isTaken ? `✓ ${text}` : text;
}

export function kindText({ kind, hasUndo }: StepView): string {
  return hasUndo ? `${kind} · undo` : kind;
}

/**
 * Lays out steps. Inner blocks are laid out first, and each then counts as one box among the steps
 * around it.
 */
export function layOutSteps(steps: readonly StepView[]): BlockLayout {
  const links = steps.flatMap(({ name, needs }) =>
    needs.filter((need) => !isImplied(steps, needs, need)).map((from) => ({ from, to: name })),
  );
  const rankdir = innerWidth < NARROW_SCREEN ? 'TB' : 'LR';
  return layOutGraph(steps.map(boxOf), links, { rankdir, ranksep: 40, nodesep: 18 });
}

/**
 * Tells whether another dependency already waits for this one. Its own arrow would then only add
 * clutter.
 */
function isImplied(steps: readonly StepView[], needs: readonly string[], need: string): boolean {
  const needsOf = (name: string) => steps.find((step) => step.name === name)?.needs ?? [];
  const reached = new Set(needs.flatMap(needsOf));
  for (const name of reached) for (const earlier of needsOf(name)) reached.add(earlier);
  return reached.has(need);
}

function boxOf(step: StepView): StepBox {
  let height = STEP_HEAD;
  const blocks = step.blocks.map(({ label, steps }) => {
    if (label !== undefined) height += LABEL_HEIGHT;
    const placed = { top: height, label, layout: steps.length > 0 ? layOutSteps(steps) : NO_STEPS };
    height += placed.layout.height + STEP_PADDING;
    return placed;
  });
  const widths = [
    textWidth(`${step.name}  ${kindText(step)}`),
    textWidth(`  ${LONGEST_STATE}`),
    ...blocks.map(({ label = '', layout }) =>
      Math.max(layout.width, textWidth(branchText(label, true))),
    ),
  ];
  return { id: step.name, step, blocks, height, width: Math.max(...widths) + 2 * STEP_PADDING };
}
