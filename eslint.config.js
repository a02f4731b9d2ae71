import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import globals from "globals";

// These files are older than this check, and are exempt from it. Add none.
const EXEMPT = [
  "api.js",
  "charts/bars.js",
  "charts/flag-map.js",
  "charts/heat-map.js",
  "charts/stack.js",
  "charts/time-chart.js",
  "docs.js",
  "dom.js",
  "format.js",
  "main.js",
  "names.js",
  "views/closing.js",
  "views/common.js",
  "views/day.js",
  "views/flags.js",
  "views/impacts.js",
  "views/import.js",
  "views/period.js",
  "views/prices.js",
  "views/replay-form.js",
  "views/replay.js",
  "views/semo.js",
  "views/sweep.js",
  "views/unit.js",
];

export default defineConfig([
  globalIgnores([".venv/", "build/", "htmlcov/", "**/vendor/", ...EXEMPT.map((file) => `app/flagtag/web/static/${file}`)]),
  js.configs.recommended,
  { languageOptions: { globals: globals.browser } },
]);
