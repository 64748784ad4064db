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

/* Each has enough rows for several threads to read them. */
static const struct {
  const char *keys, *truth;
} large[] = {
    {"parameters: [a, {name: b, by: p}]\nutility: x * (w + b * v + others_mean(x) / 4) - a * w * "
     "x^2",
     "b=1"},
    {"parameters: [a, b]\nutility: x * (w + a * exp(-b * v)) - x^2 / 2", "b=1"},
    {"parameters: [a, b]\nutility: x * (a * w + v) - x^2 / 2 - b * max(x - 2, 0)", "b=0.5"},
    {"parameters: [a, b]\nutility: a * w * x^b / sum(x^b) - (1 + v) * x\nerrors: decision",
     "b=0.7"},
    {"parameters: [a, b]\nshock: e\nutility: x * (w + b * v) * exp(e) - a * x^2", "b=0.5"}};

LOOP_TEST(threads_do_not_change_a_large_fit, COUNT(large)) {
  const char *model = FORMAT(
      "columns: {round: r, player: p}\ndecisions: {name: x, min: 0.001}\nby: all\n"
      "bootstrap: {replicates: 50}\n%s",
      large[_i].keys);
  write_file("m.yaml", model);
  const nashfit_job *job = make_job(
      model, output_of(FORMAT("nashfit simulate m.yaml --rounds 900 --players 5 --set a=1 --set %s "
                              "--draw 'w=uniform(1,2)' --draw 'v=uniform(0,1)' --noise 0.01",
                              large[_i].truth)));
  const nashfit_result *one = fit_job(job, "cpu", 1);
  const nashfit_result *three = fit_job(job, "cpu", 3);
  ck_assert(strcmp(file_of(one, "estimates.csv"), file_of(three, "estimates.csv")) == 0);
  ck_assert(strcmp(file_of(one, "forecasts.csv"), file_of(three, "forecasts.csv")) == 0);
}
