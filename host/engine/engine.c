#include "engine/engine.h"

#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "kernels/cuda/plugin.h"

/* Seconds that a job waits for a card that another program holds: with a CPU to fall back on, and
 * without. */
#define BRIEF_PATIENCE 60.0
#define LONG_PATIENCE 3600.0

const nf_backend *nf_best_cpu_backend(void) {
  nf_cpu_form form = NF_CPU_FORMS - 1;
  while (!nf_cpu_backend(form)) form--;
  return nf_cpu_backend(form);
}

/* The plug-in lies beside the library or the program, or where an install puts it. */
static bool find_plugin(char path[PATH_MAX]) {
  static const char *const places[] = {"", "../", "nashfit/", "../" NF_LIBRARY_FOLDER "/nashfit/"};
  char owners[2][PATH_MAX] = {"", ""};
  Dl_info library;
  if (dladdr(places, &library) && library.dli_fname[0] == '/')
    (void)snprintf(owners[0], PATH_MAX, "%s", library.dli_fname);
  if (readlink("/proc/self/exe", owners[1], PATH_MAX - 1) < 0) owners[1][0] = '\0';
  for (size_t o = 0; o < 2; o++) {
    const char *slash = strrchr(owners[o], '/');
    for (size_t i = 0; slash && i < sizeof places / sizeof *places; i++) {
      int length = snprintf(path, PATH_MAX, "%.*s/%s" NF_CUDA_PLUGIN, (int)(slash - owners[o]),
                            owners[o], places[i]);
      if (length < PATH_MAX && access(path, R_OK) == 0) return true;
    }
  }
  return false;
}

static const nf_backend *absent(nf_backend_note *note, const char *cause, const char *detail) {
  (void)snprintf(note->text, sizeof note->text, "%.100s%.150s", cause, detail);
  return NULL;
}

static bool can_load(char path[PATH_MAX], nf_backend_note *note) {
  static const char unbuilt[] =
      "no plug-in: " NF_CUDA_PLUGIN " is built only where the CUDA toolkit is installed";
  bool built = find_plugin(path);
  if (!nf_has_driver())
    return absent(note, built ? "no driver: NVIDIA's driver is not installed" : "no driver, and ",
                  built ? "" : unbuilt);
  return built || absent(note, unbuilt, "");
}

const nf_backend *nf_load_cuda(nf_backend_note *note) {
  char path[PATH_MAX];
  if (!can_load(path, note)) return NULL;
  void *plugin = dlopen(path, RTLD_NOW | RTLD_LOCAL);
  void *symbol = plugin ? dlsym(plugin, NF_CUDA_ENTRY) : NULL;
  if (!symbol) return absent(note, "the plug-in cannot be loaded: ", dlerror());
  const nf_backend *(*entry)(const char *) = NULL;
  memcpy(&entry, &symbol, sizeof entry);
  const nf_backend *backend = entry(NF_PLUGIN_VERSION);
  return backend ? backend : absent(note, "the plug-in is of another release: ", path);
}

/* The plug-in, loaded only once it is used, since that takes a while. */
static bool wake_lazily(int device, nf_backend_note *note) {
  const nf_backend *cuda = nf_load_cuda(note);
  return cuda && cuda->wake(device, note);
}

static const nf_backend lazy_cuda = {"cuda", .wake = wake_lazily};

const nf_backend *nf_loaded(const nf_backend *backend, nf_error *error) {
  nf_backend_note note;
  const nf_backend *loaded = backend == &lazy_cuda ? nf_load_cuda(&note) : backend;
  if (!loaded) nf_error_set(error, NASHFIT_FAILED, "the cuda back end cannot start: %s", note.text);
  return loaded;
}

bool nf_engine_named(const char *name, nf_engine *engine, nf_error *error) {
  static const char *const forms[NF_CPU_FORMS] = {"cpu-portable", "cpu-avx2", "cpu-avx512"};
  *engine = (nf_engine){.backend = nf_best_cpu_backend()};
  for (nf_cpu_form form = 0; name && form < NF_CPU_FORMS; form++) {
    if (strcmp(name, forms[form]) != 0) continue;
    engine->backend = nf_cpu_backend(form);
    return engine->backend || nf_fail(error, "this processor cannot run %s", name);
  }
  if (!name || strcmp(name, "auto") == 0) {
    engine->find_accelerator = nf_load_cuda;
    engine->describe_card = nf_describe_card;
    engine->processor_rate = nf_processor_rate();
    engine->patience = BRIEF_PATIENCE;
    engine->reference = engine->backend;
  } else if (strcmp(name, "reference") == 0) {
    engine->backend = nf_reference_backend();
  } else if (strcmp(name, "cuda") == 0) {
    nf_backend_note note;
    engine->backend = &lazy_cuda;
    engine->patience = LONG_PATIENCE;
    return can_load((char[PATH_MAX]){0}, &note) ||
           nf_fail(error, "the cuda back end cannot start: %s", note.text);
  } else if (strcmp(name, "cpu") != 0) {
    return nf_reject(error, "unknown back end '%.40s'; there are auto, cpu, cuda and reference",
                     name);
  }
  return true;
}
