from inett.stages.pairs import artifact_shard
from inett.workflow.job import run

run(artifact_shard, snakemake)
