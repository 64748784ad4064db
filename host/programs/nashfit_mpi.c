/* nashfit-mpi: fit and batch over several ranks. */
#include <mpi.h>
#include <stdio.h>
#include <string.h>

#include "cli/batch.h"
#include "cli/commands.h"
#include "cli/dispatch.h"
#include "cli/fit.h"
#include "cli/inputs.h"
#include "cli/terminal.h"
#include "cluster/ranks.h"
#include "cluster/world.h"

static bool run_fit(const nf_arguments *arguments, nf_error *error) {
  nashfit_options options;
  nf_engine engine;
  bool device_was_given = nf_option_value(arguments, "device");
  if (!nf_read_run_options(arguments, &options, error) ||
      !nf_ranks_engine(options.backend, options.threads, device_was_given ? options.device : -1,
                       &engine, error)) {
    return false;
  }
  nf_ranks_adapt(&options, true);
  return nf_fit_and_deliver(arguments, options, &engine, error);
}

/* Every rank runs this, on its share of the jobs. */
static bool run_batch(const nf_arguments *arguments, nf_error *error) {
  nf_batch batch = {0};
  bool planned = nf_batch_plan(arguments, &batch, error);
  unsigned long long count = batch.count;
  (void)MPI_Bcast(&count, 1, MPI_UNSIGNED_LONG_LONG, 0, MPI_COMM_WORLD);
  bool ok = nf_all_ranks_agree(planned && count == batch.count);
  if (planned && !ok)
    nf_error_set(error, NASHFIT_FAILED, "the ranks do not all see the same jobs and output folder");
  if (ok) {
    nf_ranks_adapt(&batch.options, nf_option_value(arguments, "device"));
    nf_batch_run(&batch, (size_t)nf_rank(), (size_t)nf_rank_count());
    for (size_t i = 0; i < batch.count; i++) {
      int owner = (int)(i % (size_t)nf_rank_count());
      if (owner > 0 && nf_rank() == owner)
        (void)MPI_Send(&batch.rows[i], sizeof *batch.rows, MPI_BYTE, 0, 0, MPI_COMM_WORLD);
      if (owner > 0 && nf_rank() == 0)
        (void)MPI_Recv(&batch.rows[i], sizeof *batch.rows, MPI_BYTE, owner, 0, MPI_COMM_WORLD,
                       MPI_STATUS_IGNORE);
    }
    ok = nf_rank() > 0 || nf_batch_finish(&batch, error);
  }
  nf_arena_free(&batch.arena);
  return ok;
}

int main(int argc, char **argv) {
  (void)MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &(int){0});
  nf_ranks_join();
  nf_exit_on_interrupt();
  nf_command fit = nf_fit_command;
  nf_command batch = nf_batch_command;
  fit.run = run_fit;
  fit.example = "mpirun -n 4 nashfit-mpi fit model.yaml data.csv --replicates 1000000 --out result";
  batch.run = run_batch;
  batch.example = "mpirun -n 4 nashfit-mpi batch jobs --out results";
  const nf_command *const commands[] = {&fit, &batch};
  int status = NASHFIT_FAILED;
  if (nf_rank() == 0) {
    status = nf_dispatch("nashfit-mpi", commands, 2, argc, argv);
    nf_ranks_dismiss(status);
  } else {
    /* Rank 0 does the talking; failed jobs are in the summary. */
    bool joins = argc > 1 && strcmp(argv[1], "batch") == 0;
    if (joins && freopen("/dev/null", "w", stdout) && freopen("/dev/null", "w", stderr))
      (void)nf_dispatch("nashfit-mpi", commands, 2, argc, argv);
    status = nf_ranks_follow();
  }
  (void)MPI_Finalize();
  return status;
}
