import { faultMatrix } from "../support/fault-matrix.js";

faultMatrix("2", "1");
