/** Graphviz's splines wander. These run level through each column, at the height it chose, and bend only between. */

export type Point = [x: number, y: number];

export interface Frame {
  x: number;
  y: number;
  width: number;
  height: number;
}

export interface Route {
  /** A start, then three for each curve. */
  points: Point[];
  tip?: Point | undefined;
  label?: Frame | undefined;
}

interface Column {
  centre: number;
  left: number;
  right: number;
  frames: Frame[];
}

const HEAD = 8;
const CLEARANCE = 5;
const SAMPLES = Array.from({ length: 21 }, (_, index) => index / 20);

function middleOf({ y, height }: Frame): number {
  return y + height / 2;
}

function columnsOf(frames: readonly Frame[]): Column[] {
  const columns: Column[] = [];
  for (const frame of frames.toSorted((a, b) => a.x + a.width / 2 - b.x - b.width / 2)) {
    const last = columns.at(-1);
    const [left, centre, right] = [frame.x, frame.x + frame.width / 2, frame.x + frame.width];
    if (last && centre <= last.right) {
      Object.assign(last, { left: Math.min(left, last.left), right: Math.max(right, last.right) }).frames.push(frame);
    } else {
      columns.push({ left, centre, right, frames: [frame] });
    }
  }
  return columns;
}

/** Where the spline crosses a column's centre, no box of that column is in the way. */
function heightAt(points: readonly Point[], x: number): number {
  let nearest: Point = [Infinity, 0];
  for (let start = 0; start + 3 < points.length; start += 3) {
    for (const t of SAMPLES) {
      const weights = [(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t ** 2 * (1 - t), t ** 3];
      const along = (axis: 0 | 1): number =>
        weights.reduce((sum, weight, index) => sum + weight * (points[start + index]?.[axis] ?? 0), 0);
      if (Math.abs(along(0) - x) < Math.abs(nearest[0] - x)) nearest = [along(0), along(1)];
    }
  }
  return nearest[1];
}

function isClear({ frames }: Column, heights: number[], own: Frame | undefined): boolean {
  const [top, bottom] = [Math.min(...heights) - CLEARANCE - (own?.height ?? 0), Math.max(...heights) + CLEARANCE];
  return frames.every((frame) => frame === own || frame.y > bottom || frame.y + frame.height < top);
}

function through(stops: readonly Point[]): Point[] {
  return stops.flatMap(([x, y], index): Point[] => {
    const previous = stops[index - 1];
    if (!previous) return [[x, y]];
    if (x <= previous[0]) return [];
    const half = (previous[0] + x) / 2;
    return [
      [half, previous[1]],
      [half, y],
      [x, y],
    ];
  });
}

/** `frames` holds every box and every label. A label moves with its route. A route that runs backward, as in a cycle, is left as it is. */
export function straightener(frames: readonly Frame[]): (route: Route, from: Frame, to: Frame) => Route {
  const columns = columnsOf(frames);
  const columnOf = ({ x, width }: Frame): number => columns.findIndex(({ right }) => x + width / 2 <= right);
  return (route, from, to) => {
    const { points, tip, label } = route;
    const crossed = columns.slice(columnOf(from), columnOf(to) + 1);
    if (crossed.length < 2) return route;
    const end = to.x - (tip ? HEAD : 0);
    const stops = crossed.flatMap((column, index): Point[] => {
      const { left, centre, right } = column;
      if (index === 0)
        return [
          [from.x + from.width, middleOf(from)],
          [right, middleOf(from)],
        ];
      if (index === crossed.length - 1)
        return [
          [Math.min(left, end), middleOf(to)],
          [end, middleOf(to)],
        ];
      const own = label && column.frames.includes(label) ? label : undefined;
      const chosen = own ? own.y + own.height : heightAt(points, centre);
      // Staying level with either end saves a bend.
      const y = [to, from].map(middleOf).find((level) => isClear(column, [level, chosen], own)) ?? chosen;
      if (own) own.y = y - own.height;
      return [
        [left, y],
        [right, y],
      ];
    });
    return { points: through(stops), tip: tip && [to.x, middleOf(to)], label };
  };
}
