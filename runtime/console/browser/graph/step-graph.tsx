import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import type { RunStep } from '../../../model/run.js';
import type { StepView } from '../../protocol.js';
import { toneOf } from '../runs/status.js';
import { spaced } from '../ui/format.js';
import { Canvas } from './canvas.js';
import {
  branchText,
  kindText,
  layOutSteps,
  STEP_PADDING,
  type BlockLayout,
  type StepBox,
} from './step-layout.js';

interface BlockContext {
  /** The prefix that the names of the block's steps have in a run. */
  readonly prefix: string;
  /** The steps that have started. It is absent if no run is shown. */
  readonly begun?: readonly RunStep[];
  /** Whether the block is inside a loop, whose steps a run does not list. */
  readonly isRepeated?: boolean;
  /** Whether the block is in a branch that was not chosen. Another branch may have steps of the same names. */
  readonly isNotTaken?: boolean;
}

export function StepGraph({
  steps,
  begun,
}: {
  steps: readonly StepView[];
  begun?: readonly RunStep[];
}): VNode {
  const layout = useMemo(() => layOutSteps(steps), [steps]);
  return (
    <Canvas
      width={layout.width}
      height={layout.height}
      label="Graph of the steps"
      legend="A step starts when those that point to it have finished."
    >
      <Block layout={layout} place={{ prefix: '', begun }} />
    </Canvas>
  );
}

function Block({ layout, place }: { layout: BlockLayout; place: BlockContext }): VNode {
  return (
    <>
      {layout.links.map(({ path }) => (
        <g key={path} class="link">
          <path d={path} marker-end="url(#arrow)" />
        </g>
      ))}
      {layout.boxes.map((box) => (
        <g key={box.id} transform={`translate(${box.x} ${box.y})`}>
          <Step box={box} place={place} />
        </g>
      ))}
    </>
  );
}

function Step({ box, place }: { box: StepBox; place: BlockContext }): VNode {
  const { step, width, height, blocks } = box;
  const path = place.prefix + step.name;
  const isNotTaken =
    place.isNotTaken || place.begun?.some(({ not_taken }) => not_taken?.includes(path));
  const state = isNotTaken ? undefined : place.begun?.find(({ name }) => name === path);
  const text = isNotTaken ? 'not taken' : stateText(step, state, place);
  const inside = {
    ...place,
    prefix: `${path}.`,
    isRepeated: place.isRepeated || ['map', 'repeat'].includes(step.kind),
  };
  return (
    <>
      <g
        class={`box step ${state ? toneOf(state.status) : ''}`}
        role="img"
        aria-label={`${path}: ${text}`}
      >
        <title>{step.description ?? path}</title>
        <rect {...{ width, height }} rx={8} />
        <text class="title" x={STEP_PADDING} y={22}>
          {step.name}
        </text>
        <text class="aside" x={width - STEP_PADDING} y={22}>
          {kindText(step)}
        </text>
        <circle cx={STEP_PADDING + 4} cy={37} r={4} />
        <text class="state" x={STEP_PADDING + 14} y={41}>
          {text}
        </text>
      </g>
      {blocks.map(({ top, label, layout }, index) => (
        <g key={top} transform={`translate(${STEP_PADDING} ${top})`}>
          {label !== undefined && (
            <text class="branch" y={-6}>
              {branchText(label, state?.branch === index)}
            </text>
          )}
          <Block
            layout={layout}
            place={{ ...inside, isNotTaken: isNotTaken || (state?.branch ?? index) !== index }}
          />
        </g>
      ))}
    </>
  );
}

function stateText(
  step: StepView,
  state: RunStep | undefined,
  { begun, isRepeated }: BlockContext,
): string {
  if (state) return spaced(state.status) + (state.attempts > 1 ? ` ×${state.attempts}` : '');
  if (isRepeated) return 'in each turn';
  if (begun) return 'not started';
  return step.needs.length === 0 ? 'starts at once' : 'follows';
}
