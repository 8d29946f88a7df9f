from inett.stages.compare_rivals import compare_rivals
from inett.workflow.job import run

run(compare_rivals, snakemake)
