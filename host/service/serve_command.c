#include "service/serve_command.h"

#include <omp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/limits.h"
#include "engine/engine.h"
#include "service/commands.h"
#include "service/serve.h"
#include "service/service.h"

enum { LARGEST_SECRET = 1 << 20, LARGEST_BODY_MIB = 900 /* SQLite's blobs end at 10⁹ bytes */ };

static bool read_named_file(const nf_arguments *arguments, const char *option, nf_arena *arena,
                            const char **text, nf_error *error) {
  const char *path = nf_option_value(arguments, option);
  nashfit_file file = {0};
  bool ok = !path || nf_file_read(path, LARGEST_SECRET, arena, &file, error);
  *text = file.bytes;
  return ok;
}

bool nf_read_token(const nf_arguments *arguments, nf_arena *arena, const char **token,
                   nf_error *error) {
  const char *text = NULL;
  if (!read_named_file(arguments, "token-file", arena, &text, error)) return false;
  if (!text) text = getenv(NF_TOKEN_VARIABLE);
  *token = NULL;
  if (!text) return true;
  text += strncmp(text, "\xEF\xBB\xBF", 3) == 0 ? 3 : 0;
  text += strspn(text, " \t\r\n");
  size_t length = 0;
  while (text[length] > ' ' && text[length] < 0x7F) length++;
  if (length == 0 || text[length + strspn(text + length, " \t\r\n")])
    return nf_reject(error, "the token must be one word of visible ASCII");
  *token = nf_arena_copy(arena, text, length);
  return nf_arena_ok(arena, error);
}

static bool read_limits(const nf_arguments *arguments, nf_service_settings *s, nf_error *error) {
  if (!nf_option_integer(arguments, "workers", 1, NF_MAX_THREADS, &s->workers, error)) return false;
  double machine_mib = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE) / (1 << 20);
  int memory_mib = (int)(machine_mib / 2);
  bool ok = nf_option_integer(arguments, "max-body", 1, LARGEST_BODY_MIB, &s->body_mib, error) &&
            nf_option_integer(arguments, "max-queue", 1, 1 << 30, &s->queue, error) &&
            nf_option_integer(arguments, "max-connections", 1, 10000, &s->connections, error) &&
            nf_option_integer(arguments, "idle-timeout", 1, 86400, &s->idle_seconds, error) &&
            nf_option_integer(arguments, "attempts", 1, 1000, &s->attempts, error) &&
            nf_option_integer(arguments, "job-memory", 1, 1 << 30, &memory_mib, error) &&
            nf_option_number(arguments, "job-seconds", 0.001, 1e9, &s->limits.seconds, error);
  s->limits.memory = (size_t)memory_mib << 20;
  return ok;
}

static bool read_settings(const nf_arguments *arguments, nf_arena *arena, nf_service_settings *s,
                          nf_error *error) {
  const char *listen = nf_option_value(arguments, "listen");
  const char *backend = nf_option_value(arguments, "backend");
  *s = (nf_service_settings){.listen = listen ? listen : NF_DEFAULT_ADDRESS,
                             .backend = backend ? backend : "auto",
                             .cores = omp_get_max_threads(),
                             .attempts = 5,
                             .body_mib = 64,
                             .queue = 10000,
                             .connections = 256,
                             .idle_seconds = 30,
                             .limits.seconds = 3600};
  nf_engine engine;
  if (!nf_option_required(arguments, "store", &s->store, error) ||
      !nf_engine_named(s->backend, &engine, error))
    return false;
  s->gpus = engine.find_accelerator || strcmp(s->backend, "cuda") == 0 ? nf_gpu_count() : 0;
  s->workers = s->cores;
  return read_limits(arguments, s, error) && nf_read_token(arguments, arena, &s->token, error) &&
         read_named_file(arguments, "tls-cert", arena, &s->certificate, error) &&
         read_named_file(arguments, "tls-key", arena, &s->key, error) &&
         (!s->certificate == !s->key || nf_reject(error, "--tls-cert and --tls-key go together"));
}

static bool run_serve(const nf_arguments *arguments, nf_error *error) {
  nf_arena arena = {0};
  nf_service_settings settings;
  bool ok = read_settings(arguments, &arena, &settings, error) && nf_serve(settings, error);
  nf_arena_free(&arena);
  return ok;
}

static const nf_option options[] = {
    {"store", "DIR", "where jobs and results are kept"},
    {"listen", "HOST:PORT",
     "(default: " NF_DEFAULT_ADDRESS "); any host but loopback needs a token"},
    {"token-file", "FILE", "the bearer token (default: $" NF_TOKEN_VARIABLE ")"},
    {"tls-cert", "FILE", "serve HTTPS with this PEM certificate"},
    {"tls-key", "FILE", "and this key"},
    {"backend", "NAME", "auto (the default), cpu, cuda or reference"},
    {"workers", "N", "jobs at once (default: one for each core)"},
    {"job-seconds", "S", "a job's time limit (default: 3600)"},
    {"job-memory", "MIB", "a job's memory limit (default: half the machine's)"},
    {"attempts", "N", "starts that a job gets when the server stops under it (default: 5)"},
    {"max-body", "MIB", "a request's size, decoded (default: 64)"},
    {"max-queue", "N", "waiting jobs (default: 10000)"},
    {"max-connections", "N", "(default: 256)"},
    {"idle-timeout", "S", "before a silent connection is closed (default: 30)"},
    {0}};

const nf_command nf_serve_command = {"serve",
                                     "--store DIR [options]",
                                     "Run the job service.\nIt prints its URL. SIGTERM or Ctrl-C "
                                     "lets the running jobs finish; a second one does not.",
                                     "nashfit serve --store out/store",
                                     0,
                                     0,
                                     {options},
                                     run_serve};
