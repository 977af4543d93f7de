import js from "@eslint/js";
import globals from "globals";

const MARKUP = ["innerHTML", "outerHTML", "insertAdjacentHTML", "srcdoc"];

export default [
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: {
      eqeqeq: "error",
      "no-eval": "error",
      "no-implied-eval": "error",
      "no-restricted-syntax": [
        "error",
        {
          selector: `Identifier[name=/^(${MARKUP.join("|")})$/]`,
          message: "Text must never be read as markup.",
        },
      ],
      "prefer-const": "error",
    },
  },
  { files: ["test/**"], languageOptions: { globals: globals.node } },
];
