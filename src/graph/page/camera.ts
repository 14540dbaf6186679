/** Panning and zooming. d3-zoom reads the drags and pinches. */

import { type Selection, select } from "d3-selection";
import { type D3ZoomEvent, type ZoomTransform, zoom, zoomIdentity, zoomTransform } from "d3-zoom";
import type { Frame } from "./picture.js";

export const MARGIN = 14;
/** At this scale a name is about 9 px high. A view opens no smaller. */
export const SMALLEST_LEGIBLE = 0.68;
const LARGEST_FITTED = 1.15;

export function clamp(value: number, least: number, most: number): number {
  return Math.max(least, Math.min(most, value));
}

export class Camera {
  readonly #stage: Selection<HTMLElement, unknown, null, undefined>;
  readonly #zoom = zoom<HTMLElement, unknown>();
  #bounds: Frame = { left: 0, top: 0, width: 1, height: 1 };

  constructor(
    readonly stage: HTMLElement,
    world: HTMLElement,
  ) {
    this.#zoom
      .scaleExtent([0.01, 4])
      .clickDistance(5)
      // A trackpad's pinch arrives as a wheel with Ctrl.
      .filter((event: MouseEvent) => (event.type === "wheel" ? event.ctrlKey || event.metaKey : !event.button))
      .constrain((transform) => this.#overContent(transform))
      .on("zoom", ({ transform: { x, y, k } }: D3ZoomEvent<HTMLElement, unknown>) => {
        world.style.transform = `translate(${x}px, ${y}px) scale(${k})`;
      });
    this.#stage = select(stage).call(this.#zoom).on("dblclick.zoom", null);
    this.#stage.on("wheel.pan", (event: WheelEvent) => {
      event.preventDefault();
      this.pan(-event.deltaX, -event.deltaY);
    });
  }

  /** Shows it all if that is legible, and otherwise the part around `anchor`, or the top left. */
  open(bounds: Frame, anchor: Frame | undefined): void {
    this.#bounds = bounds;
    const { across, down } = this.#scalesToFit();
    const whole = Math.min(across, down);
    this.#show(whole >= SMALLEST_LEGIBLE ? whole : clamp(across, SMALLEST_LEGIBLE, 1), anchor);
  }

  fit(): void {
    const { across, down } = this.#scalesToFit();
    this.#show(Math.min(across, down), undefined);
  }

  /** In the screen's pixels. */
  pan(right: number, down: number): void {
    const { k } = zoomTransform(this.stage);
    this.#zoom.translateBy(this.#stage, right / k, down / k);
  }

  zoomBy(factor: number): void {
    this.#zoom.scaleBy(this.#stage, factor);
  }

  reveal(element: Element): void {
    const [room, box] = [this.stage.getBoundingClientRect(), element.getBoundingClientRect()];
    this.pan(
      clamp(0, room.left + MARGIN - box.left, room.right - MARGIN - box.right),
      clamp(0, room.top + MARGIN - box.top, room.bottom - MARGIN - box.bottom),
    );
  }

  #scalesToFit(): { across: number; down: number } {
    const scale = (room: number, size: number): number => Math.min(LARGEST_FITTED, (room - 2 * MARGIN) / size);
    const { width, height } = this.#bounds;
    return { across: scale(this.stage.clientWidth, width), down: scale(this.stage.clientHeight, height) };
  }

  #show(scale: number, anchor: Frame | undefined): void {
    const offset = (room: number, start: "left" | "top", size: "width" | "height"): number => {
      const [first, length] = [this.#bounds[start] * scale, this.#bounds[size] * scale];
      if (length <= room - MARGIN) return (room - length) / 2 - first;
      const centred = anchor ? room / 2 - (anchor[start] + anchor[size] / 2) * scale : Infinity;
      return clamp(centred, room - MARGIN - length - first, MARGIN - first);
    };
    const { clientWidth, clientHeight } = this.stage;
    const moved = zoomIdentity.translate(offset(clientWidth, "left", "width"), offset(clientHeight, "top", "height"));
    this.#zoom.transform(this.#stage, moved.scale(scale));
  }

  /** Keeps the middle of the stage over the picture, so that no move ends in blank space. */
  #overContent(transform: ZoomTransform): ZoomTransform {
    const { left, top, width, height } = this.#bounds;
    const [x, y] = transform.invert([this.stage.clientWidth / 2, this.stage.clientHeight / 2]);
    return transform.translate(x - clamp(x, left, left + width), y - clamp(y, top, top + height));
  }
}
