#!/usr/bin/env bash
# sbatch examples/slurm.sh MODEL DATA OUT: a million replicates on eight GPUs.
# Without GPUs, drop the --gpus line and raise --cpus-per-task.
#SBATCH --job-name=nashfit
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gpus-per-node=4
#SBATCH --cpus-per-task=8
#SBATCH --time=01:00:00
set -euo pipefail

srun --mpi=pmix --cpus-per-task="$SLURM_CPUS_PER_TASK" \
  nashfit-mpi fit "$1" "$2" --replicates 1000000 --threads "$SLURM_CPUS_PER_TASK" --out "$3"
