/* The linked BLAS and LAPACK must stay right when several threads are inside them at once. Debian's
 * serial OpenBLAS does not, and a whole fit shows that only now and then. */
#include "base/parallel.h"

#include <sys/wait.h>
#include <unistd.h>
#include "regress/basis.h"
#include "tests/support/support.h"

enum { ROWS = 400, COLUMNS = 12, DESIGNS = 7, REPEATS = 6000 };

typedef struct {
  nf_regression regression;
  nf_basis alone;
} design;

static bool factor_again(void *designs, size_t item, int worker, nf_error *error) {
  (void)worker;
  const design *d = (const design *)designs + item % DESIGNS;
  nf_arena arena = {0};
  nf_basis again;
  bool ok = nf_basis_build(&d->regression, &arena, &again, error);
  for (int i = 0; ok && i < COLUMNS * COLUMNS; i++) {
    ok = again.transform[i] == d->alone.transform[i] ||
         nf_fail(error, "factorization %zu differs from the one made alone", item);
  }
  nf_arena_free(&arena);
  return ok;
}

TEST(factorizations_at_the_same_time_equal_those_made_alone) {
  nf_arena arena = {0};
  nf_error error = {0};
  design designs[DESIGNS];
  seed_random(1);
  for (design *d = designs; d < designs + DESIGNS; d++) {
    d->regression = (nf_regression){.observations = ROWS,
                                    .decisions = 1,
                                    .parameters = COLUMNS,
                                    .columns = COLUMNS,
                                    .x = NF_MATRIX(&arena, ROWS, COLUMNS)};
    ck_assert_ptr_nonnull(d->regression.x);
    for (int i = 0; i < ROWS * COLUMNS; i++) d->regression.x[i] = normal();
    ck_assert(nf_basis_build(&d->regression, &arena, &d->alone, &error));
    ck_assert_int_eq(d->alone.rank, COLUMNS);
  }
  bool same =
      nf_parallel_for(&(nf_parallel){.threads = 4}, NULL, REPEATS, factor_again, designs, &error);
  nf_arena_free(&arena);
  ck_assert_msg(same, "%s", error.message);
}

TEST(a_child_fits_after_its_parent_did) {
  const nashfit_job *job =
      read_job(SOURCE_DIR "/examples/duopoly/model.yaml", SOURCE_DIR "/examples/duopoly/data.csv");
  const char *expected = file_of(fit_job(job, "cpu", 2), "estimates.csv");
  pid_t child = fork();
  if (child == 0) {
    (void)alarm(60);
    _exit(strcmp(file_of(fit_job(job, "cpu", 2), "estimates.csv"), expected) != 0);
  }
  int status = -1;
  ck_assert_int_eq(waitpid(child, &status, 0), child);
  ck_assert_int_eq(status, 0);
  ck_assert_str_eq(file_of(fit_job(job, "cpu", 2), "estimates.csv"), expected);
}
