import type { Examinable } from "../../analysis/examiner.js";
import type { Driver, ReadOptions } from "../../kinds/kind.js";
import type { Live } from "../../topology/live.js";
import type { Address } from "../../topology/resource.js";

/** AWS, as the engine needs it. */
export interface Cloud extends Examinable {
  /** A custom endpoint that is not AWS's own. It needs no waits, and may drop an attribute. */
  readonly emulated: boolean;
  /** The host, if nothing but its name says that it is an emulator. */
  readonly guessedFrom?: string | undefined;
  driverOf(address: Pick<Address, "kind">): Promise<Driver>;
  /** Through its driver. */
  read(address: Address, options?: ReadOptions): Promise<Live | undefined>;
  /** Drivers may answer several reads from one listing. This drops what was listed so far. */
  refresh(): void;
  /** From now on `check` runs before every attempt at a call, and throws to stop it. */
  fence(check: () => Promise<void>): void;
}
