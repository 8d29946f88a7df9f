from inett.stages.split import write_split
from inett.workflow.job import run

run(write_split, snakemake)
