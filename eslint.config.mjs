// For the dashboard's scripts, which run as modules in a browser.
import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  { files: ["deploy/src/**/*.js"], languageOptions: { globals: globals.browser } },
];
