// Starts the page.

import "./bar.js";
import "./prompt.js";
import "./results.js";
import "./run.js";
import "./scan.js";
import { connect } from "./link.js";

connect();
