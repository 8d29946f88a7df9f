from inett.stages.phantoms import phantom_shard
from inett.workflow.job import run

run(phantom_shard, snakemake)
