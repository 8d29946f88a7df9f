from inett.stages.reconstruct import reconstruct_example
from inett.workflow.job import run

run(reconstruct_example, snakemake)
