#include "engine/engine.h"
#include "tests/cuda/device.h"
#include "tests/support/support.h"

/* The driver must not be started before Check forks, so this looks only for its device file. */
__attribute__((constructor)) static void need_gpu(void) {
  skip_without("/dev/nvidiactl");
}

const nf_backend *backend_under_test(int variant) {
  (void)variant;
  nf_backend_note note;
  const nf_backend *backend = nf_load_cuda(&note);
  ck_assert_msg(backend, "%s", note.text);
  return backend;
}
