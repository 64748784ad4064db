#include "cluster/world.h"

#include <mpi.h>
#include <omp.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "engine/engine.h"
#include "kernels/common/shared.h"

static struct {
  int rank, size, local_rank, local_size;
  bool told;
} self;

void nf_ranks_join(void) {
  MPI_Comm machine = MPI_COMM_NULL;
  (void)MPI_Comm_rank(MPI_COMM_WORLD, &self.rank);
  (void)MPI_Comm_size(MPI_COMM_WORLD, &self.size);
  (void)MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, self.rank, MPI_INFO_NULL,
                            &machine);
  (void)MPI_Comm_rank(machine, &self.local_rank);
  (void)MPI_Comm_size(machine, &self.local_size);
  (void)MPI_Comm_free(&machine);
}

int nf_rank(void) {
  return self.rank;
}

int nf_rank_count(void) {
  return self.size;
}

void nf_ranks_adapt(nashfit_options *options, bool device_was_given) {
  size_t fair = nf_larger(1, (size_t)sysconf(_SC_NPROCESSORS_ONLN) / (size_t)self.local_size);
  bool wants_more = options->threads != 1; /* whoever asks for one thread loses nothing */
  if (options->threads == 0)
    options->threads = (int)nf_smaller(fair, (size_t)omp_get_max_threads());
  if (wants_more && self.rank == 0 && !self.told && (size_t)omp_get_num_procs() < fair) {
    (void)fprintf(stderr,
                  "note: each rank is bound to %d of the %zu processors that it could have. "
                  "`mpirun --bind-to none`, "
                  "or `srun --cpus-per-task=N`, lifts that.\n",
                  omp_get_num_procs(), fair);
    self.told = true;
  }
  bool may_use_gpu = !options->backend || strcmp(options->backend, "auto") == 0 ||
                     strcmp(options->backend, "cuda") == 0;
  int gpus = device_was_given || !may_use_gpu ? 0 : nf_gpu_count();
  if (gpus > 0) options->device = self.local_rank % gpus;
}

bool nf_all_ranks_agree(bool ok) {
  int all = ok;
  (void)MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_LAND, MPI_COMM_WORLD);
  return all;
}
