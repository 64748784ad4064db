/* Many packed jobs, each into a folder of its own. */
#ifndef NF_CLI_BATCH_H
#define NF_CLI_BATCH_H

#include "base/arena.h"
#include "cli/command.h"

/* A line of summary.csv. It holds no pointers, and is all zeros until its job has run. */
typedef struct {
  bool skipped;
  nf_error error;
  char estimator[32];
  unsigned players, rounds, warnings;
  double fit_seconds, rmse, last_rmse;
} nf_batch_row;

/* Start from a zeroed one, and free its arena even after a failure. */
typedef struct {
  nf_arena arena;
  const nf_arguments *arguments;
  const char *folder;
  bool brief;
  nashfit_options options;
  size_t count;
  const char **paths, **names;
  nf_batch_row *rows;
} nf_batch;

bool nf_batch_plan(const nf_arguments *arguments, nf_batch *batch, nf_error *error);
/* Runs the jobs first, first + stride, and so on. */
void nf_batch_run(nf_batch *batch, size_t first, size_t stride);
/* Writes summary.csv. Fails if any job did. */
bool nf_batch_finish(const nf_batch *batch, nf_error *error);

#endif
