import { faultMatrix } from "../support/fault-matrix.js";

faultMatrix("1", "2");
