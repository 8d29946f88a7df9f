from inett.stages.compare_plus import compare_plus
from inett.workflow.job import run

run(compare_plus, snakemake)
