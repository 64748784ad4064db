#include "tests/fuzz/target.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
  fuzz_texts(bytes, size, FUZZ_DATA, sizeof FUZZ_DATA - 1);
  return 0;
}
