#!/bin/sh
# One shard of a sweep for each task of a Slurm job array:
#
#   job=$(sbatch --parsable --array=1-8 examples/sweep.slurm base)
#   sbatch --dependency=afterok:"$job" --wrap 'ofdm-im merge shard-*.csv --csv base.csv'
#
# The arguments go to `ofdm-im ber`. A task that is requeued resumes from its file.
#SBATCH --job-name=ofdm-im
#SBATCH --cpus-per-task=1
#SBATCH --mem=200M
#SBATCH --requeue
exec ofdm-im ber "$@" --threads "${SLURM_CPUS_PER_TASK:-1}" \
    --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_MAX" --csv "shard-$SLURM_ARRAY_TASK_ID.csv"
