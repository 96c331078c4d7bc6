#!/usr/bin/env bash
# A job that saves itself before its time is up, queues again, and goes on until it is done.
#
#     sbatch docker/job.slurm run CASE.toml [-o DIR] [--set KEY=VALUE]...
#
# LAUNCH starts the ranks. With the Apptainer image it is, for example,
#
#     export LAUNCH="srun --mpi=pmi2 apptainer exec fem-interfaces.sif"
#
#SBATCH --job-name=fem-interfaces
#SBATCH --ntasks=8
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

most_requeues=100

# Once a rank has ended, srun gives the others a minute: to end by themselves after a checkpoint,
# but not to wait for ever after a crash.
export SLURM_KILL_BAD_EXIT=0 SLURM_WAIT=60

# In an empty folder, --resume starts from the beginning.
${LAUNCH:-srun --mpi=pmi2} fem-interfaces "$@" --resume
status=$?

# Only the warning of the time limit leads here: a job that failed or was cancelled stays ended.
if [ $status = $((128 + $(kill -l USR1))) ] && [ "${SLURM_RESTART_COUNT:-0}" -lt $most_requeues ]; then
  scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
