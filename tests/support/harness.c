/* The main program of every test file, its scratch folder and its random numbers. */
#include <ftw.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"
#include "base/output.h"
#include "tests/support/support.h"

enum { SKIPPED = 77, MOST_TESTS = 128, MOST_TEXTS = 256, TIMEOUT_SECONDS = 300 };

static struct {
  const TTest *test;
  int count;
} tests[MOST_TESTS];
static int test_count;
static const char *missing;

static nf_arena arena;
static nf_text texts[MOST_TEXTS];
static int text_count;
static uint64_t random_state;
static char *folder;

void register_test(const TTest *test, int count) {
  if (test_count == MOST_TESTS) abort();
  tests[test_count].test = test;
  tests[test_count++].count = count;
}

void skip_without(const char *path) {
  if (access(path, R_OK) != 0) missing = path;
}

nf_arena *test_arena(void) {
  return &arena;
}

nf_text *new_text(void) {
  ck_assert_int_lt(text_count, MOST_TEXTS);
  return &texts[text_count++];
}

void assert_near(double actual, double expected, double tolerance, const char *what,
                 const char *file, int line) {
  if (fabs(actual - expected) <= tolerance) return;
  ck_abort_msg("%s:%d: %s is %.17g, not %.17g within %.3g", file, line, what, actual, expected,
               tolerance);
}

void assert_contains(const char *text, const char *part, const char *file, int line) {
  if (!strstr(text, part))
    ck_abort_msg("%s:%d: \"%s\" is not in \"%.1500s\"", file, line, part, text);
}

void seed_random(uint64_t seed) {
  random_state = seed * 0xD1342543DE82EF95U;
}

double uniform(double low, double high) {
  uint64_t z = random_state += 0x9E3779B97F4A7C15U; /* SplitMix64 */
  z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9U;
  z = (z ^ z >> 27) * 0x94D049BB133111EBU;
  return low + (high - low) * ((double)((z ^ z >> 31) >> 11) + 0.5) * 0x1p-53;
}

double normal(void) {
  double radius = sqrt(-2 * log(uniform(0, 1)));
  return radius * cos(uniform(0, 2 * M_PI));
}

const char *scratch_path(const char *name) {
  if (!folder) {
    folder =
        mkdtemp(FORMAT("%s/nashfit-test-XXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : P_tmpdir));
    ck_assert_ptr_nonnull(folder);
  }
  return FORMAT("%s/%s", folder, name);
}

static void write_string(const void *string, nf_text *out) {
  nf_text_add(out, string);
}

const char *write_file(const char *name, const char *content) {
  const char *path = scratch_path(name);
  nf_error error;
  ck_assert_msg(nf_file_write(path, write_string, content, &error), "%s", error.message);
  return path;
}

nashfit_file read_file(const char *path) {
  nashfit_file file;
  nf_error error;
  ck_assert_msg(nf_file_read(path, 1 << 30, &arena, &file, &error), "%s", error.message);
  return file;
}

const char *read_text(const char *path) {
  return read_file(path).bytes;
}

outcome shell(const char *command) {
  const char *line = FORMAT("cd '%s' && PATH='%s':\"$PATH\" && { %s\n} >.stdout 2>.stderr",
                            scratch_path(""), BUILD_DIR, command);
  pid_t child = fork();
  if (child == 0) {
    execlp("bash", "bash", "-c", line, (char *)NULL);
    _exit(127);
  }
  int status = 0;
  ck_assert_int_eq(waitpid(child, &status, 0), child);
  return (outcome){WIFEXITED(status) ? WEXITSTATUS(status) : -1, read_text(scratch_path(".stdout")),
                   read_text(scratch_path(".stderr"))};
}

const char *output_of(const char *command) {
  outcome run = shell(command);
  ck_assert_msg(run.status == 0, "%s", run.err);
  return run.out;
}

static int remove_entry(const char *path, const struct stat *facts, int kind, struct FTW *where) {
  (void)facts;
  (void)kind;
  (void)where;
  return remove(path);
}

static void clean_up(void) {
  free_jobs_and_results();
  if (folder) (void)nftw(folder, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
  folder = NULL;
  while (text_count > 0) nf_text_free(&texts[--text_count]);
  nf_arena_free(&arena);
}

int main(int argc, char **argv) {
  (void)argc;
  if (missing) {
    printf("skipped: %s is absent\n", missing);
    return SKIPPED;
  }
  Suite *suite = suite_create(basename(argv[0]));
  for (int i = 0; i < test_count; i++) { /* a case each, so that CK_RUN_CASE can pick one */
    TCase *own = tcase_create(tests[i].test->name);
    tcase_set_timeout(own, TIMEOUT_SECONDS);
    tcase_add_checked_fixture(own, NULL, clean_up);
    tcase_add_loop_test(own, tests[i].test, 0, tests[i].count);
    suite_add_tcase(suite, own);
  }
  SRunner *runner = srunner_create(suite);
  srunner_run_all(runner, CK_ENV);
  bool passed = srunner_ntests_run(runner) > 0 && srunner_ntests_failed(runner) == 0;
  srunner_free(runner);
  return passed ? 0 : 1;
}
