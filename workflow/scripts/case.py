from inett.stages.cases import make_case
from inett.workflow.job import run

run(make_case, snakemake)
