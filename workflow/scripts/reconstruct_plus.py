from inett.stages.reconstruct_plus import reconstruct_example_plus
from inett.workflow.job import run

run(reconstruct_example_plus, snakemake)
