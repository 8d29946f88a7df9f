from inett.stages.pairs import pick_samples
from inett.workflow.job import run

run(pick_samples, snakemake)
