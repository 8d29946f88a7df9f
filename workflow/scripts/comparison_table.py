from inett.stages.tables import write_comparison
from inett.workflow.job import run

run(write_comparison, snakemake)
