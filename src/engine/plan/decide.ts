/** The core of planning, which is pure: from the four sides of one resource to its step. */

import type { Obstacle } from "../../kinds/kind.js";
import { keep } from "./keep.js";
import { remove } from "./remove.js";
import type { Deciding, Step, Subject } from "./step.js";

export function decide(subject: Subject, deciding: Deciding): Step | Obstacle {
  return subject.desired ? keep(subject, deciding) : remove(subject, deciding);
}
