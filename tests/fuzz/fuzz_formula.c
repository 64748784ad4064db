/* The input is a utility; and, if it has a comparison, also a constraint, a restriction and a
 * filter. */
#include <string.h>

#include "message/json_write.h"
#include "tests/fuzz/target.h"

static void try_as(const char *opening, const char *formula) {
  nf_text model = {0};
  nf_text_add(&model,
              "{\"columns\": {\"round\": \"r\", \"player\": \"p\"}, \"decisions\": {\"name\": "
              "\"x\", \"min\": 0}, "
              "\"parameters\": [\"a\", \"b\"], \"constants\": {\"k\": 2}, \"estimators\": "
              "[\"cfgls\", \"iv\"], ");
  nf_text_add(&model, opening);
  nf_json_write_string(formula, &model);
  nf_text_char(&model, '}');
  fuzz_texts(model.bytes, model.size, FUZZ_DATA, sizeof FUZZ_DATA - 1);
  nf_text_free(&model);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
  nf_text formula = {0};
  nf_text_bytes(&formula, bytes, size);
  if (strchr(formula.bytes, '=')) {
    try_as("\"utility\": \"x * (a + b * w) - x^2\", \"constraints\": ", formula.bytes);
    try_as("\"utility\": \"x * (a + b * w) - x^2\", \"restrictions\": ", formula.bytes);
    try_as("\"utility\": \"x * (a + b * w) - x^2\", \"where\": ", formula.bytes);
  }
  try_as(strchr(formula.bytes, '_')
             ? "\"by\": \"all\", \"shock\": \"e\", \"define\": {\"v\": \"w * x\"}, \"utility\": "
             : "\"utility\": ",
         formula.bytes);
  nf_text_free(&formula);
  return 0;
}
